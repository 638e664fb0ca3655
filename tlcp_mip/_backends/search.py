"""The compiled branch and bound on the dense form."""

import math
from functools import partial

from .._bounds.singular_subproblem import SingularSubproblem
from .._bounds.subproblem import Subproblem
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.problem import Problem
from .._core.rules import FREE, IN
from .._search.forward import ForwardEnumeration, forward_seconds, largest_addition
from .._search.frontier import ActiveNode
from .._search.parallel import ParallelSearch, SubtreeSearch
from .._search.run import Run
from .._search.settings import Settings
from .._search.subproblems import Subproblems
from .._search.tree import Tree

_FEW_FEATURES = 8  # a size limit beyond this is never worth enumerating
_SMALL_SHARE = 1 / 4  # nor is one beyond this share of the free columns
_AT_ONCE_SECONDS = 0.03  # enumeration that takes less is not worth trying a tree for
_TREE_SHARE = 0.15  # of the time that enumeration would take; this much is lost if the tree's bounds are weak
_SECONDS_PER_PIECE = 2e-5  # of a singular node, in the compiled search
_SLOWDOWN_BY_LIMITS = 100  # of enumeration, where many subsets fit well only by breaking the limits
_SHARE_LEFT = 0.5  # of its units, at which a node is shifted afresh if its tree cannot do that itself


class DenseSearch:
    form = DenseForm

    def __init__(self, settings: Settings) -> None:
        pass

    def refusal(self, problem: Problem) -> str | None:
        return too_large_for_dense(problem)

    def close_nodes(self, run: Run[DenseForm]) -> None:
        # Under a very small size limit, enumeration needs no warm start and no bound.
        seconds = _enumeration_seconds(run)
        at_once_seconds = _AT_ONCE_SECONDS if run.limits is None else _AT_ONCE_SECONDS / _SLOWDOWN_BY_LIMITS
        if seconds < at_once_seconds and not run.monitor.must_stop(seconds):
            ParallelSearch(run, partial(_enumerate, run), lambda: None).search()
            if run.frontier.finished or run.resumed_nodes:
                return

        subproblems = Subproblems(run)
        if not run.resumed_nodes:
            subproblems.warm_start()
        if subproblems.is_strongly_shifted():
            seconds *= _SLOWDOWN_BY_LIMITS
        deadline = run.monitor.seconds + _TREE_SHARE * seconds
        ParallelSearch(run, partial(_begin, run, subproblems, deadline), subproblems.polish).search()
        if not run.frontier.finished and not run.resumed_nodes:
            subproblems.polish()


def _enumeration_seconds(run: Run[DenseForm]) -> float:
    """What forward enumeration would take under a small size limit, else inf."""
    rules, prefer = run.rules, run.switches.prefer
    room = rules.max_size - rules.sizes @ (rules.state == IN)
    free = rules.sizes @ (rules.state == FREE)
    if prefer == "forward" and free and not run.form.singular:
        return 0
    if prefer or not free or room > min(_FEW_FEATURES, _SMALL_SHARE * free):
        return math.inf
    return forward_seconds(run.form, rules.state, int(room))


def _enumerate(run: Run[DenseForm], node: ActiveNode) -> ForwardEnumeration:
    paid = run.problem.penalty * (run.rules.sizes @ (node.state == IN))
    return ForwardEnumeration(run, node, float(paid))


def _begin(run: Run[DenseForm], subproblems: Subproblems, deadline: float, node: ActiveNode) -> SubtreeSearch | None:
    """Choose how to search a node. None if it has been closed or split already.

    Where bounds are strong a tree is far faster than enumeration, so it is tried until the `deadline`.
    """
    if run.monitor.seconds > deadline:
        return _enumerate(run, node)
    subproblem = subproblems.open(node)
    if subproblem is None:
        return None
    if not isinstance(subproblem, SingularSubproblem):
        return _tree(run, subproblems, subproblem, node, deadline)

    # There are three ways through a singular node: enumeration, a tree with null vectors, and splitting.
    prefer = run.switches.prefer
    most = largest_addition(run, subproblem.state, subproblem.value)
    seconds = forward_seconds(run.form, subproblem.state, most)
    if prefer == "forward" or (not prefer and seconds < _SECONDS_PER_PIECE * subproblem.pieces):
        may_take_long = seconds * _SLOWDOWN_BY_LIMITS > _AT_ONCE_SECONDS
        if may_take_long and subproblems.is_strongly_shifted(subproblem):
            subproblems.split_on_largest(node, subproblem)
            return None
        return ForwardEnumeration(run, node, subproblem.value)
    if prefer != "splitting":
        with_null_vectors = subproblem.with_null_vectors()
        if with_null_vectors.fragile_unit() is None:
            return _tree(run, subproblems, with_null_vectors, node, deadline)
    subproblems.split_singular(node, subproblem)
    return None


def _tree(
    run: Run[DenseForm], subproblems: Subproblems, subproblem: Subproblem, node: ActiveNode, deadline: float
) -> Tree:
    """Under limits, a tree shifts each of its nodes. Where it cannot, it hands them back for that once in a while."""
    limited = subproblems.with_limits(subproblem.state)
    null = subproblem.null if limited is None else limited.subproblem.null
    priority = subproblems.branching_priority() if len(null) else None
    share_left = _SHARE_LEFT if run.limits is not None and limited is None else 0.0
    root = limited or subproblem
    return Tree(run, root, node.bound, share_left=share_left, branching_priority=priority, deadline=deadline)
