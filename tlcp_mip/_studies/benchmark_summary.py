"""A benchmark's table in words."""

import pandas as pd

from .._core.wording import counted
from .benchmark import Method

LEGEND = (
    "Root gap is how far the bound stands below the best objective before any branching. Left is the number of "
    "features that the solver had to decide. Seconds leave out the compilation and the loading of code."
)


def method_labels(runs: pd.DataFrame) -> list[str]:
    return [Method(*row).label for row in runs[list(Method._fields)].itertuples(index=False)]


def largest_proofs(runs: pd.DataFrame) -> pd.DataFrame:
    """For each method that proved anything, its largest proof. The furthest and fastest comes first."""
    proofs = runs.assign(method=method_labels(runs))[runs["status"].isin(["optimal", "infeasible"])]
    return proofs.sort_values(["features", "seconds"], ascending=[False, True]).drop_duplicates("method")


def headline(runs: pd.DataFrame) -> str:
    if (proofs := largest_proofs(runs)).empty:
        return "No method completed a proof."
    best = proofs.iloc[0]
    size = counted(best["features"], "feature")
    return f"On {size}, the fastest proof is by {best['method']}, in {best['seconds']:.2g} s."


def verdict(runs: pd.DataFrame) -> str:
    """`benchmark` would have raised an error if they did not agree."""
    proofs = runs["status"].isin(["optimal", "infeasible"]).sum()
    apart = f"Compiling and loading took {runs['compile_seconds'].sum():.1f} s more."
    return (
        f"{counted(proofs, 'proof')} in {counted(runs['objective'].count(), 'run')}, and no two runs disagree. {apart}"
    )


def shown_runs(runs: pd.DataFrame) -> pd.DataFrame:
    def texts(column: str, pattern: str) -> list[str]:
        return ["" if pd.isna(value) else pattern.format(value) for value in runs[column]]

    figures = {
        "objective": texts("objective", "{:.8g}"),
        "bound": texts("bound", "{:.8g}"),
        "root gap": texts("root_gap", "{:.2%}"),
        "left": texts("left_to_solver", "{:,}"),
        "nodes": texts("nodes", "{:,}"),
        "seconds": texts("seconds", "{:.3f}"),
    }
    shown = pd.DataFrame(
        {"method": method_labels(runs), "features": runs["features"], "status": runs["status"], **figures}
    )
    repeated = (runs["status"] == "unavailable") & runs.duplicated(list(Method._fields))
    return shown[(runs["status"] != "skipped") & ~repeated]


def notes(runs: pd.DataFrame) -> list[str]:
    """Each solver's remarks, at the first size that they were made on."""
    noted = runs[runs["note"] != ""].drop_duplicates(["solver", "note"])
    return [f"{row.solver}, on {counted(row.features, 'feature')}: {row.note}" for row in noted.itertuples()]
