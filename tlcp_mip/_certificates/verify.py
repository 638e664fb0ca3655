"""The public `verify`: the checker, and a comparison of the file's problem with the user's."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._core.files import PathLike, require_path
from . import checker
from .checker import Verdict

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from .._core.problem import Problem
    from .statement import Subject

_Arrays = dict[str, NDArray[Any]]

_SAME_NUMBERS = 1e-9  # relative; a proof has at least this much room


def verify(
    path: PathLike, problem: "Problem | BaseEstimator | None" = None, *, progress: bool | None = None
) -> Verdict:
    """Check a certificate from `certify`, with code that shares nothing with the solver.

    The check starts from the rows in the file and trusts none of its other numbers. A file that is missing, damaged,
    altered or too large gives a verdict that does not hold, and no error.

    Args:
        path: The certificate.
        problem: A `Problem` or a fitted exact estimator. If given, the file must be about this problem. Only the
            columns' names and the numbers' last digits may differ, and the proof is then checked on these numbers.
        progress: Show on standard error how far a long check has come. By default, only on a terminal.

    Returns:
        Whether the proof holds, the lower bound that it proves, and the best subset with its objective.

    Raises:
        InputError: `path` is no path, or `problem` is neither a `Problem` nor a fitted exact estimator.

    Examples:
        >>> import tempfile
        >>> import numpy as np
        >>> from tlcp_mip import Problem, certify, verify
        >>> random = np.random.default_rng(0)
        >>> X = random.normal(size=(50, 8))
        >>> tasks = [(X, X[:, 0] - X[:, 3] + random.normal(size=50))]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     claim = certify(Problem(tasks, penalty=6), f"{folder}/proof.npz")
        ...     verdict = verify(f"{folder}/proof.npz")
        ...     of_another = verify(f"{folder}/proof.npz", Problem(tasks, penalty=2))
        >>> print(verdict.holds, verdict.support)
        True [0 3]
        >>> print(of_another.holds, of_another.reason)
        False The file is about another problem, by its penalty: the relative difference is 2.
    """
    require_path(path, "verify(path, problem)")
    subject = None
    if problem is not None:
        from .statement import subject_of  # a check alone needs nothing but NumPy

        subject = subject_of(problem)
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
    try:
        arrays = checker.load(path)
        if subject is not None:
            arrays = _about_this_problem(arrays, subject)
        return checker.check(arrays, progress)
    except checker.RefusedError as error:
        return checker.refusal(str(error))


def _about_this_problem(arrays: _Arrays, subject: "Subject") -> _Arrays:
    """The file's proof with the user's own problem, if the two differ by no more than rounding.

    The same fit on another machine differs in its last digits. The proof has room for that, and is checked on the
    user's numbers, so nothing is taken on trust.
    """
    from .._fitting.per_subset_criterion import ProblemOfFit
    from .statement import problem_arrays

    checker.require_unaltered(arrays)
    if len(arrays["criterion"]) and isinstance(subject.problem, ProblemOfFit):
        subject = subject._replace(criterion=subject.problem.criterion)
    own = problem_arrays(subject)
    del own["names"]
    for name in own:
        another = f"The file is about another problem, by its {name}"
        checker.require(own[name].shape == arrays[name].shape, f"{another}.")
        difference = _relative_difference(own[name], arrays[name], by_column=name == "rows")
        allowed = _SAME_NUMBERS if own[name].dtype == float else 0
        checker.require(difference <= allowed, f"{another}: the relative difference is {difference:.1g}.")
    own["names"] = arrays["names"]
    return arrays | own | {"fingerprint": np.array(checker.fingerprint(own))}


def _relative_difference(ours: NDArray[Any], theirs: NDArray[Any], by_column: bool) -> float:
    """The largest, relative to each entry or to each column's largest entry."""
    with np.errstate(all="ignore"):
        sizes = np.abs(ours).max(axis=0) if by_column else np.abs(ours)
        differences = np.abs(ours.astype(float) - theirs) / sizes
    return float(np.max(np.nan_to_num(differences, nan=1, posinf=1), where=ours != theirs, initial=0))
