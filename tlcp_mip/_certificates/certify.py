"""The public `certify`: decide what to prove, have the trees written, and store the file."""

import dataclasses
import math
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backends.solve import prove
from .._core.errors import InputError
from .._core.files import PathLike, replacing, require_path
from .._core.problem import Problem, limits_of
from .._core.result import Result, Status
from .._search.monitor import Monitor
from .._search.settings import Settings
from . import checker
from .chords import claim_on_criterion, cover_curve
from .recorder import Cost, Steps, TooCostlyError
from .statement import Subject, file_coefficients, file_variables, problem_arrays, subject_of
from .trees import CLAIM_MARGIN, Counterexample, Line, TreeWriter, refuted

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

_SOLVING_SHARE = 0.5  # of a time limit; the rest goes to the trees
_FIRST_SOLVE_SECONDS = 30  # without a limit; if that is not enough, the trees begin, and soon show if they will fit
_WORK_SHARE = 0.5  # of what the checker accepts, since its work is only estimated here
_SIZE_SHARE = 0.9  # likewise, since leaves without a witness are not counted
_INFEASIBLE_MULTIPLE = 1e4  # of the empty model's objective; a higher claim would need more digits
_STOPPED_EARLY = (Status.TIME_LIMIT, Status.INTERRUPTED, Status.GAP_LIMIT)


def certify(
    problem: "Problem | BaseEstimator",
    path: PathLike,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: bool | None = None,
) -> float:
    """Write a proof that anyone can check with `verify`, without trusting the solver.

    The proof shows that no allowed subset has an objective below the *claim*. The claim is a hair below the optimum,
    or inf if no subset meets the rules. If the time runs out, or if the estimator's fit ended with a gap, it is the
    bound that was reached. The file contains the problem's rows, so share it only with those who may see them.

    Args:
        problem: A `Problem`, which is solved first, or a fitted exact estimator, whose tuned problem is meant.
        path: The file to write, a NumPy archive. It is written whole or not at all.
        time_limit: Seconds, or None for no limit. Ctrl-C has the same effect.
        threads: How many to use. By default, every core.
        progress: Show on standard error that the work goes on. By default, only on a terminal.

    Returns:
        The claim.

    Raises:
        InputError: The proof would be too large to check, the file cannot be written, or the estimator is not a
            fitted exact one.
        SolverError: A better subset came to light than the one that a solve had called optimal.

    Examples:
        >>> import tempfile
        >>> import numpy as np
        >>> from tlcp_mip import CpRegressor, certify, verify
        >>> random = np.random.default_rng(0)
        >>> X = random.normal(size=(50, 30))
        >>> model = CpRegressor("bic").fit(X, X[:, 0] - X[:, 3] + 0.1 * random.normal(size=50))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     claim = certify(model, f"{folder}/proof.npz")
        ...     verdict = verify(f"{folder}/proof.npz", model)
        >>> verdict.holds, 0 < model.result_.objective - claim < 1e-4
        (True, True)
    """
    require_path(path, "certify(problem, path)")
    return certify_subject(subject_of(problem), path, Monitor(time_limit, progress), threads)


def certify_subject(subject: Subject, path: PathLike, monitor: Monitor, threads: int | None) -> float:
    """`certify`, for a caller that wants to know from its own monitor whether the work was stopped."""
    settings = Settings(threads=threads)
    arrays = problem_arrays(subject)
    problem_size = sum(array.nbytes for array in arrays.values())
    allowance = Cost(_SIZE_SHARE * checker.MAX_BYTES - problem_size, _WORK_SHARE * checker.MAX_WORK)
    if allowance.size <= 0:
        raise InputError(f"A certificate would be too large: the rows alone take {problem_size / 1e9:.1f} GB.")
    try:
        with np.errstate(all="ignore"):
            checker.Statement(arrays, checker.Budget())
    except checker.RefusedError as error:
        raise InputError(f"No certificate can be checked. {error} Rescale it, or use 0 or inf.") from None

    with replacing(path) as draft:
        draft.touch()  # a path that cannot be written is found out before the work
        try:
            with monitor.watching():
                proof = _prove(subject, settings, monitor, allowance)
        except TooCostlyError:
            raise InputError(
                f"A certificate would be too large: over {checker.MAX_BYTES / 1e9:.0f} GB, or many hours to check. "
                "No file was written. With a time limit of some seconds, it can prove a lower bound."
            ) from None
        _save(draft, arrays | _proof_arrays(subject.problem, proof, checker.fingerprint(arrays)))
    return proof.claim


def is_optimal(subject: Subject, claim: float) -> bool:
    """Is the claim so close to the objective of the subject's result that a verdict will call that optimal?"""
    assert subject.result is not None
    objective = subject.result.objective
    scale = objective if subject.criterion is None else subject.criterion.rows
    return objective - claim <= checker.OPTIMAL_GAP * scale


class _Proof(NamedTuple):
    claim: float
    winner: Result | Counterexample
    lines: list[Line]


def _prove(subject: Subject, settings: Settings, monitor: Monitor, allowance: Cost) -> _Proof:
    """Aim at the incumbent, unless the user has let a solve stop short of that."""
    result = subject.result
    has_time_limit = monitor.remaining < math.inf
    if result is None:
        solving = (
            monitor.nested(share=_SOLVING_SHARE) if has_time_limit else monitor.nested(seconds=_FIRST_SOLVE_SECONDS)
        )
        result = prove(subject.problem, settings, solving)
    may_stop_short = subject.result is not None or has_time_limit or monitor.must_stop()
    target = result.bound if may_stop_short and result.status in _STOPPED_EARLY else result.objective
    if target == math.inf and limits_of(subject.problem) is not None:
        target = _far_above_any_fit(subject.problem)

    exists, _ = file_variables(subject.problem)
    if exists[result.support].sum() >= checker.MAX_MATRIX:
        raise InputError(
            "A certificate would be too large: the best subset alone has too many coefficients for a leaf."
        )

    monitor.activity = "writing the certificate"
    writer = TreeWriter(settings, monitor, [result.support] if result.best else [])
    if subject.criterion is not None:
        lines = cover_curve(subject, subject.criterion, target, result, writer, allowance)
        return _Proof(claim_on_criterion(subject, subject.criterion, lines), result, lines)

    winner: Result | Counterexample = result
    while isinstance(tree := writer.write(subject.problem, target, allowance), Counterexample):
        if subject.result is not None or tree.objective < result.bound:
            raise refuted(subject.problem, tree.support)
        winner = tree
        target = tree.objective
        writer = dataclasses.replace(writer, winner=[tree.support])
    line = Line(subject.sizes, subject.problem.penalty, tree)
    return _Proof(tree.level * (1 - CLAIM_MARGIN), winner, [line])


def _far_above_any_fit(problem: Problem) -> float:
    """Rounding cannot show that no real numbers meet the limits. A proof then claims this in the place of inf."""
    empty_model = float(problem.weights @ [task.squares[-1] for task in problem.tasks])
    return _INFEASIBLE_MULTIPLE * (empty_model + problem.penalty * problem.n_features)


def _proof_arrays(problem: Problem, proof: _Proof, fingerprint: str) -> dict[str, NDArray[Any]]:
    _, winner, lines = proof
    steps, fixings, numbers = Steps.joined([line.tree.steps for line in lines])
    columns = [steps[name] for name in ("ending", "argument", "n_fixings", "kind")]
    return {
        "format": np.array(checker.FORMAT, dtype=np.int32),
        "fingerprint": np.array(fingerprint),
        "claim": np.array(proof.claim),
        "objective": np.array(winner.objective),
        "support": winner.support.astype(np.int32),
        "coefficients": file_coefficients(problem, winner.support, winner.coef),
        "dependence": np.array(max(line.tree.threshold for line in lines)),
        "spans": np.array([(line.sizes.start, line.sizes.stop - 1) for line in lines], dtype=np.int32),
        "lines": np.array([(line.price, line.tree.level) for line in lines], dtype=float),
        "steps": np.column_stack(columns).astype(np.int32),
        "fixings": fixings,
        "witnesses": numbers,
    }


def _save(path: PathLike, arrays: dict[str, Any]) -> None:
    """Compressed, unless that works so well that the checker would take the file for a trap."""
    with open(path, "wb") as file:  # given a name, NumPy would add its own suffix
        np.savez_compressed(file, **arrays)
    unpacked = sum(array.nbytes for array in arrays.values())
    packed = os.path.getsize(path)  # zero for a pipe, which cannot be written again
    if packed and unpacked / packed > checker.MAX_COMPRESSION / 2:
        with open(path, "wb") as file:
            np.savez(file, **arrays)
