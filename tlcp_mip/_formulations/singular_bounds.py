"""Big-M values for a singular design.

Every support has a best fit that uses independent columns only, and those extend to a basis of the design. So the
intervals that hold on each basis, taken together, cut off no support.
"""

import itertools
import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Floats, Ints, squared_norms
from .._core.errors import InputError
from .._core.forms.dense import DenseForm
from .._core.wording import listing

_MOST_WORK = 2e9  # multiply-adds
_BATCH = 500


def intervals_over_bases(form: DenseForm) -> tuple[Floats, Floats]:
    """Where each variable lies. Sets of dependent columns that share none are gone through separately."""
    basis = form.basis(np.arange(len(form.unit_of)))
    null, rows = basis.null_space(), basis.spread(basis.inverse)
    involved = np.zeros(null.shape, dtype=bool)
    involved[basis.kept], involved[basis.rest] = basis.replaces, np.eye(len(basis.rest), dtype=bool)
    low, high = _on_the_sphere(rows, basis.along[:, 0])
    count, labels = connected_components(involved.T.astype(float) @ involved, directed=False)
    for label in range(count):
        members = np.flatnonzero(involved[:, labels == label].any(axis=1))
        directions = null[members][:, labels == label]
        nullity = directions.shape[1]
        if math.comb(len(members), nullity) > _MOST_WORK / (len(members) * len(basis.kept) * nullity + 5_000):
            raise InputError(_no_model(form, members))
        choices = itertools.combinations(range(len(members)), nullity)
        while len(omitted := np.array(list(itertools.islice(choices, _BATCH)))):
            omitted = omitted[np.linalg.svd(directions[omitted], compute_uv=False)[:, -1] > form.threshold]
            others = rows[members] - directions @ np.linalg.solve(directions[omitted], rows[members][omitted])
            least, most = _on_the_sphere(others, basis.along[:, 0])
            low[members] = np.vstack([low[members], least]).min(axis=0)
            high[members] = np.vstack([high[members], most]).max(axis=0)
    return low, high


def _on_the_sphere(rows: Floats, fitted: Floats) -> tuple[Floats, Floats]:
    """Any refit lies on the sphere through 0 and the full fit. Each row maps a fit to one variable."""
    centre, radius = rows @ fitted / 2, np.sqrt(squared_norms(rows) * (fitted @ fitted)) / 2
    return centre - radius, centre + radius


def _no_model(form: DenseForm, variables: Ints) -> str:
    names = listing(form.problem.names[j] for j in np.unique(form.columns[variables // form.problem.n_tasks]))
    return (
        f"No big-M model can be written: {names} depend on each other in too many ways to bound their "
        "coefficients. solve() and `tlcp fit` need no such model, and take linear constraints too. For a model, "
        "use the formulation sos1, exclude some of these columns, or add a ridge (tuning='evidence')."
    )
