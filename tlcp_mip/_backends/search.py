"""The compiled branch and bound on the dense form."""

import math
from functools import partial

from .._bounds.tangle import Tangle
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.problem import Problem
from .._core.rules import FREE, IN
from .._search.crew import Crew, Explorer
from .._search.forward import Forward, forward_seconds, largest_addition
from .._search.frontier import Claim
from .._search.parts import Parts
from .._search.run import Run
from .._search.settings import Settings
from .._search.tree import Tree

_FEW_FEATURES = 8  # a size limit beyond this is never worth enumerating
_AT_ONCE_SECONDS = 0.03  # enumeration that takes less is not worth trying a tree for
_TREE_SHARE = 0.15  # of the time that enumeration would take


class DenseSearch:
    form = DenseForm

    def __init__(self, settings: Settings) -> None:
        pass

    def refusal(self, problem: Problem) -> str | None:
        return too_large_for_dense(problem)

    def close_parts(self, run: Run[DenseForm]) -> None:
        seconds = _enumeration_seconds(run)
        if seconds < _AT_ONCE_SECONDS and not run.monitor.must_stop(seconds):
            Crew(run, lambda claim: Forward(run, claim, _least_value(run, claim)), lambda: None).search()
            if run.frontier.finished or run.settings.parts:
                return
        parts = Parts(run)
        if not run.settings.parts:
            parts.warm_start()
        Crew(run, partial(_begin, run, parts, run.monitor.seconds + _TREE_SHARE * seconds), parts.polish).search()
        if not run.frontier.finished and not run.settings.parts:
            parts.polish()


def _enumeration_seconds(run: Run[DenseForm]) -> float:
    """What forward enumeration would take under a small size limit, else inf."""
    rules, prefer = run.rules, run.settings.switches.prefer
    room, free = rules.max_size - rules.sizes @ (rules.state == IN), rules.sizes @ (rules.state == FREE)
    if prefer == "forward" and free and not run.form.singular:
        return 0
    if prefer or room > min(_FEW_FEATURES, free / 4) or not free:
        return math.inf
    return forward_seconds(run.form, rules.state, int(room))


def _least_value(run: Run[DenseForm], claim: Claim) -> float:
    return float(run.problem.penalty * (run.rules.sizes @ (claim.state == IN)))


def _begin(run: Run[DenseForm], parts: Parts, deadline: float, claim: Claim) -> Explorer | None:
    """Where bounds are strong a tree is far faster than enumeration, so it is tried until the `deadline`."""
    if run.monitor.seconds > deadline:
        return Forward(run, claim, _least_value(run, claim))
    part, prefer = parts.open(claim), run.settings.switches.prefer
    if not isinstance(part, Tangle):
        return None if part is None else Tree(run, part, claim.bound, deadline=deadline)
    seconds = forward_seconds(run.form, part.state, largest_addition(run, part.state, part.value))
    if prefer == "forward" or (not prefer and seconds < part.splitting_seconds):
        return Forward(run, claim, part.value)
    if prefer != "splitting" and (tangled := part.with_null_vectors()).fragile_unit() is None:
        return Tree(run, tangled, claim.bound, reluctance=parts.reluctance(), deadline=deadline)
    parts.untangle(claim, part)
    return None
