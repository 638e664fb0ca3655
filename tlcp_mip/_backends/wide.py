"""The compiled branch and bound for problems with a ridge and more features than rows."""

from functools import partial

from .._core.forms.dense import too_large_for_dense
from .._core.forms.wide import WideForm, has_wide_form
from .._core.problem import Problem, limits_of, rules_of
from .._search.local_search import LocalSearch
from .._search.parallel import ParallelSearch
from .._search.run import Run
from .._search.settings import Settings
from .._search.switches import current_switches
from .._search.wide_tree import WideTree, single_precision

POOL = 100  # unselected variables that the local search looks at in one round; its table grows with the square
_FEWEST_FEATURES = 120  # below it, the dense search's stronger bound wins


def is_wide(problem: Problem, settings: Settings) -> bool:
    """Does the wide form serve this problem better than the dense one, or alone?"""
    if not problem.ridge:
        return False
    rows = sum(task.rows for task in problem.tasks)
    has_many_features = rules_of(problem).candidates > max(rows, _FEWEST_FEATURES)
    limits = limits_of(problem)
    if limits is not None and limits.has_constraints:  # the wide bound ignores them
        has_many_features = False
    is_preferred = has_many_features or current_switches().prefer == "wide"
    if is_preferred or too_large_for_dense(problem) is not None:
        return has_wide_form(problem)
    return False


class WideSearch:
    """The back end that searches on the wide form."""

    form = WideForm

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def refusal(self, problem: Problem) -> str | None:
        return None if is_wide(problem, self._settings) else "The wide search needs a ridge, and many features."

    def close_nodes(self, run: Run[WideForm]) -> None:
        local_search = LocalSearch(run, POOL)
        # A cluster's worker that resumes open nodes is given incumbents with them.
        is_whole_problem = not run.resumed_nodes
        if is_whole_problem:
            local_search.warm_start()
        begin_tree = partial(WideTree, run, single_precision(run.form))
        ParallelSearch(run, begin_tree, local_search.polish).search()
        if is_whole_problem and not run.frontier.finished:
            local_search.polish()
