"""The compiled branch and bound on the dense form."""

from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.problem import Problem
from .._search.crew import Crew
from .._search.frontier import Claim
from .._search.parts import Parts
from .._search.run import Run
from .._search.settings import Settings
from .._search.tree import Tree
from .protocol import linear_rules_refusal


class DenseSearch:
    form = DenseForm

    def __init__(self, settings: Settings) -> None:
        pass

    def refusal(self, problem: Problem) -> str | None:
        return linear_rules_refusal(problem) or too_large_for_dense(problem)

    def close_parts(self, run: Run[DenseForm]) -> None:
        def begin(claim: Claim) -> Tree | None:
            part = parts.open(claim)
            return None if part is None else Tree(run, part, claim.bound)

        parts = Parts(run)
        parts.warm_start()
        Crew(run, begin, parts.polish).search()
        if not run.frontier.finished:
            parts.polish()
