"""A whole back end in one file: it refits every selection of every part."""

import itertools
import math

from tlcp_mip._core.forms.dense import DenseForm
from tlcp_mip._core.rules import FREE, IN


class Toy:
    form = DenseForm

    def __init__(self, settings):
        pass

    def refusal(self, problem):
        return "The toy takes at most 8 features." if problem.n_features > 8 else None

    def close_parts(self, run):
        for claim in run.claims():
            free = claim.state == FREE
            for choice in itertools.product([False, True], repeat=int(free.sum())):
                selection = claim.state == IN
                selection[free] = choice
                run.incumbents.consider(selection)
            self.finish(claim)

    def finish(self, claim):
        claim.close(math.inf)
