"""The simulations of Chen, Sahinidis and Gao (arXiv:2107.02847), beside the figures that they report.

As there, σ = 1 and δ are known to the tuning, and the matrices are used as they are.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from tlcp_mip import Problem, solve, theory, tune
from tlcp_mip._approximate.directions import gram_schmidt, projection
from tlcp_mip._approximate.method import approximate, cut_off
from tlcp_mip._bounds.closed_form import orthogonal_fit
from tlcp_mip._core.task import as_tasks
from tlcp_mip._tuning.paper import paper_rule

from .common import run_studies, table, with_error
from .paper_tuning import three_task_rule

TOY = np.array([1, 0.01, 0.005, 0.3, 0.32, 0.08])
Tasks = list[tuple[np.ndarray, np.ndarray]]


def shift(random: np.random.Generator, features: int, length: float) -> np.ndarray:
    """The paper gives only the length of δ. We draw its direction uniformly."""
    direction = random.normal(size=features)
    return length * direction / np.linalg.norm(direction)


def orthogonal_runs(
    random: np.random.Generator, truths: list[np.ndarray], rows: list[int], runs: int, tuning: tuple | None = None
) -> np.ndarray:
    """The target's estimates. With XᵀX = nI, a task's least-squares fit is all that matters, so draw that."""
    means, sizes = np.array(truths), np.array(rows, dtype=float)[:, None, None]
    weights, coupling, penalty = tuning or (np.ones(len(rows)), *paper_rule(means, 1 / sizes[:, 0], 2))
    estimates = means[:, None] + random.normal(size=(len(rows), runs, means.shape[1])) / np.sqrt(sizes)
    coef, gains = orthogonal_fit(
        estimates, weights[:, None, None] * sizes, np.broadcast_to(coupling / 2, estimates.shape)
    )
    return np.where(gains > penalty, coef[0], 0)


def squared_errors(coef: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return ((coef - truth) ** 2).sum(axis=-1)


def toy(quick: bool) -> str:
    random, runs, lines = np.random.default_rng(0), 50 if quick else 5000, []
    published = {
        None: (0.2333, 0.2492), np.inf: (0.2682, 0.2909), 2.6096: (0.2075, 0.2235), 1.3046: (0.1731, 0.2024),
        0.1827: (0.2672, 0.2897),
    }  # fmt: skip
    arbitrary = (np.array([2.0, 1.0]), np.array([1.0, 2, 3, 4, 1, 1]), 2)
    direction = shift(random, 6, 1)
    for similarity, theirs in published.items():
        delta = direction / (similarity or np.inf)
        truths = [TOY, TOY + delta] if similarity else [TOY]
        coef = orthogonal_runs(random, truths, [20] * len(truths), runs)
        untuned = (
            with_error(squared_errors(orthogonal_runs(random, truths, [20, 20], runs, arbitrary), TOY))
            if similarity
            else ""
        )
        lines.append(
            [
                f"TLCp, {similarity}" if similarity else "Cp",
                *(f"{with_error(coef[:, j])} ({value:.3f})" for j, value in zip((3, 4), theirs, strict=True)),
                with_error(coef[:, 3] != 0),
                with_error(squared_errors(coef, TOY)),
                f"{theory.mean_squared_error(TOY, 20, 20 if similarity else 0, delta=delta):.3f}",
                untuned,
            ]
        )
    header = [
        "method, 1/‖δ‖",
        "mean ŵ₄ (paper)",
        "mean ŵ₅ (paper)",
        "selects 4",
        "MSE",
        "MSE by theory",
        "MSE, arbitrary tuning",
    ]
    return table(header, lines)


def extension(quick: bool) -> str:
    random, runs, lines = np.random.default_rng(1), 50 if quick else 20_000, []
    beta = np.array([0.24, 0.01, 0.005, 0.3, 0.32, 0.08, 0, 0.26, 0.25, 0])
    direction, dissimilarities = shift(random, 10, np.linalg.norm(beta)), (0, 0.4, 1.2, 2, 4)
    for n in (20, 60, 100, 180):
        fits = [orthogonal_runs(random, [beta], [n], runs)]
        fits += [orthogonal_runs(random, [beta, beta + d * direction], [n, 20], runs) for d in dissimilarities]
        errors = [squared_errors(coef, beta) for coef in fits]
        lines.append([n, "MSE", *map(with_error, errors)])
        lines.append(["", "below Cp", "", *(f"{1 - own.mean() / errors[0].mean():.0%}" for own in errors[1:])])
        lines.append(["", "right of 10", *(with_error(((coef != 0) == (beta != 0)).sum(axis=1), 2) for coef in fits)])
    return table(["n", "", "Cp", *(f"TLCp, {d}" for d in dissimilarities)], lines)


def three_methods(tasks: Tasks) -> Iterator[np.ndarray]:
    """The target's exact, approximate and cutoff estimates, for tasks with equal true coefficients."""
    features = tasks[0][0].shape[1]
    problem = tune(tasks, noise_variance=1, delta=np.zeros(features) if len(tasks) > 1 else None)
    yield solve(problem, progress=False).coef[0]
    directions = gram_schmidt(problem.tasks, np.arange(features))
    found = approximate(directions, np.ones(len(tasks)), 2, 0 * directions.estimates)
    yield found.coef[0]
    yield cut_off(problem.tasks, found, problem.weights, problem.penalty)[0]


def independent_runs(seed: int, beta: np.ndarray, n: int, runs: int) -> np.ndarray:
    random = np.random.default_rng([seed, n])
    designs = random.normal(size=(runs, n, len(beta)))
    return np.array([list(three_methods([(X, X @ beta + random.normal(size=n))])) for X in designs])


SUPERFLUOUS = np.array([1, 0.01, 0.005, 0.3, 0.32, 0, 0, 0])


def convergence(quick: bool) -> str:
    sizes, lines = (20, 60, 100, 200, 400), []
    for name, beta in (("none", TOY), ("three", SUPERFLUOUS)):
        errors = [squared_errors(independent_runs(2, beta, n, 5 if quick else 2000), beta) for n in sizes]
        for method, label in enumerate(["exact", "approximate", "cutoff"]):
            slope = np.polyfit(np.log(sizes), np.log([own[:, method].mean() for own in errors]), 1)[0]
            theirs = (0.55, 0.57, 0.52)[method] if name == "three" else ""
            lines.append([name, label, theirs, *(with_error(own[:, method]) for own in errors), f"{slope:.2f}"])
    return table(["superfluous features", "Cp", "paper, n = 20", *(f"n = {n}" for n in sizes), "slope"], lines)


def frequencies(quick: bool) -> str:
    runs = 5 if quick else 2000
    selected = (independent_runs(2, SUPERFLUOUS, 20, runs) != 0).mean(axis=0)
    lines = [
        ["exact", *(f"{value:.2f}" for value in selected[0])],
        ["paper", 0.98, 0.19, 0.18, 0.42, 0.46, "0.20", "0.20", "0.20"],
        ["cutoff", *(f"{value:.2f}" for value in selected[2])],
        ["paper", 0.98, "0.20", "0.20", "0.40", 0.43, 0.17, 0.17, 0.15],
    ]
    return f"{table(['feature', *range(1, 9)], lines)}\n\nStandard errors are at most {0.5 / np.sqrt(runs):.3f}."


def correlated(quick: bool) -> str:
    runs, lines = 5 if quick else 2000, []
    published = {
        (0.15, 0.15, 0.15, 0.3, 0.5, 0): [
            (0.72, 0.44, 0.71, 0.20, 0.35),
            (0.69, 0.47, 0.77, 0.17, None),
            (0.89, 0.59, 0.88, 0.17, 0.15),
            (0.91, 0.73, 0.93, 0.39, 0.25),
        ],
        (-0.26, -0.26, -0.26, -0.91, 0.73, 0.05): [
            (0.94, 0.96, 0.91, 0.20, None),
            (0.94, 0.97, 0.92, 0.18, None),
            (1, 1, 0.99, 0.17, None),
            (1, 1, 0.99, 0.35, None),
        ],
    }
    merge = np.eye(4)[[0, 0, 0, 1, 2, 3]]  # only the sum of the three copies' coefficients is identified

    def draw(random: np.random.Generator, beta: np.ndarray, n: int) -> list[np.ndarray]:
        X = random.normal(size=(n, 4)) @ merge.T + random.normal(size=(n, 6)) * [1, 1, 1, 0, 0, 0] / 1000
        tasks = [(X, X @ beta + random.normal(size=n)) for _ in range(2)]
        pooled = Problem([(np.vstack([X, X]), np.concatenate([y for _, y in tasks]))])
        cp, tlcp = list(three_methods(tasks[:1])), list(three_methods(tasks))
        return [cp[0], cp[2], tlcp[0], tlcp[2], solve(pooled, progress=False).coef[0]]

    for number, (beta, theirs) in enumerate(published.items(), 1):
        random = np.random.default_rng([3, number])
        small, large = (
            np.array([draw(random, np.array(beta), n) for _ in range(count)])
            for n, count in ((20, runs), (400, runs // 2))
        )
        for method, label in enumerate(["Cp", "Cp cutoff", "TLCp", "TLCp cutoff", "pooled Cp"]):
            paper = theirs[method] if method < 4 else (None,) * 4 + (0.15 if number == 1 else None,)
            ours = [f"{value:.2f}" for value in (np.abs(small[:, method]) @ merge > 0).mean(axis=0)]
            ours += [
                with_error(squared_errors(coef[:, method] @ merge, np.array(beta) @ merge)) for coef in (small, large)
            ]
            cells = [
                own if value is None else f"{own} ({value:.2f})"
                for own, value in zip(ours, [*paper, None], strict=True)
            ]
            lines.append([number, label, *cells])
    header = ["β", "method", "selects 1, 2 or 3", "4", "5", "6", "MSE, n = 20", "MSE, n = 400"]
    return f"{table(header, lines)}\n\nFrequencies are for n = 20; their errors are at most {0.5 / np.sqrt(runs):.3f}."


def high_dimensional(quick: bool) -> str:
    similarities, lines = (np.inf, 17.86, 8.93, 4.47, 1.98, 0.6), []
    published = {
        60: (1.69, 1.48, 0.87, 1.08, 0.74, 1.24, 1.01), 90: (1.32, 1.25, 0.90, 1.06, 0.83, 1.10, 0.94),
        300: (1.27, 1.26, 1.16, 1.21, 1.13, 1.23, 1.14), 3000: (1.25,) * 6 + (1.24,), 30_000: (1.25,) * 7,
    }  # fmt: skip
    # The paper does not give its four coefficients. Its limit of 1.25 is their sum of squares.
    signal = shift(np.random.default_rng(4), 4, np.sqrt(1.25))
    for features in (60,) if quick else published:
        random, beta = np.random.default_rng([4, features]), np.pad(signal, (0, features - 4))
        direction, errors = shift(random, features, 1), []
        for _ in range(5 if quick else min(2000, 3_000_000 // features)):
            X = random.normal(size=(30, features))
            y = X @ beta + random.normal(size=30)
            alone, fits = projection(as_tasks([(X, y)])), []
            basis = alone.bases[0]
            fits.append(basis @ alone.estimates[0])
            for delta in [None, *(direction / similarity for similarity in similarities)]:
                tasks = as_tasks(
                    [(X, y)] + ([] if delta is None else [(X, X @ (beta + delta) + random.normal(size=30))])
                )
                # One design serves both tasks, so they share these directions, each with ‖Xq‖ = 1.
                along, count = X @ basis, len(tasks)
                both = alone._replace(
                    bases=[basis] * count,
                    estimates=np.array([z @ along for _, z in tasks]),
                    energies=np.ones((count, 30)),
                )
                known = None if delta is None else np.array([np.zeros(30), (X @ delta) @ along])
                found = approximate(both, np.ones(count), 2, known)
                fits += [found.coef[0], cut_off(tasks, found, np.ones(count), found.penalty)[0]]
            errors.append(squared_errors(np.array(fits), beta))
        ours, paper = [with_error(column, 2) for column in np.transpose(errors)], published[features]
        theirs = dict(zip((0, 1, 2, 3, 4, 13, 14), paper, strict=True))
        cells = [f"{cell} ({theirs[i]:.2f})" if i in theirs else cell for i, cell in enumerate(ours)]
        lines += [[f"{features:,}", "no", cells[0], *cells[1::2]], ["", "yes", "", *cells[2::2]]]
    return table(["k", "cutoff", "least squares", "Cp", *(f"TLCp, {s}" for s in similarities)], lines)


def three_tasks(quick: bool) -> str:
    random, runs, lines = np.random.default_rng(5), 50 if quick else 5000, []
    first, second = shift(random, 6, 1), shift(random, 6, 1)
    for length, (name, other) in itertools.product((0, 0.25, 1, 4), [("independent", second), ("opposite", -first)]):
        truths = [TOY, TOY + length * first, TOY + length * other]
        guess = (np.ones(3), *three_task_rule(np.array(truths[1:]) - TOY, np.ones(3), np.full(3, 20.0)))
        fits = [
            orthogonal_runs(random, truths[:count], [20] * count, runs, tuning)
            for count, tuning in [(1, None), (2, None), (3, guess), (3, None)]
        ]
        if length or name == "independent":
            lines.append([length, name if length else "", *(with_error(squared_errors(coef, TOY)) for coef in fits)])
    return table(["‖δ‖", "the two δ are", "Cp", "two tasks", "three, the paper's guess", "three, our rule"], lines)


STUDIES = {
    "toy": toy,
    "extension": extension,
    "convergence": convergence,
    "frequencies": frequencies,
    "correlated": correlated,
    "high-dimensional": high_dimensional,
    "three-tasks": three_tasks,
}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
