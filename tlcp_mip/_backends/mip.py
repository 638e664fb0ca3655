"""Prove the optimum with a Pyomo solver: choose a formulation, and build a model for each node."""

import contextlib
import math

from .._bounds.singular_subproblem import SingularSubproblem
from .._bounds.subproblem import Subproblem
from .._core.errors import InputError
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.interruption import StoppedError
from .._core.problem import Problem
from .._core.rules import FREE
from .._formulations.catalogue import FORMULATIONS, Capability, Formulation, formulation_name
from .._formulations.limited_node import LimitedNode, limited_node
from .._formulations.outer import OuterModel
from .._formulations.quadratic import QuadraticModel
from .._formulations.subproblem_model import SubproblemModel
from .._search.frontier import ActiveNode
from .._search.local_search import fill_places
from .._search.presolve import Presolver, Tilts, tuned_tilts
from .._search.run import Run
from .._search.settings import Settings
from .._search.subproblems import Subproblems
from .pyomo_solvers.cut_loop import SOLVER_NOISE, ConeFailureError, CutLoop
from .pyomo_solvers.registry import find_solver

_VALUE_PER_SCALE = 100  # a model's scale is half the penalty, or at most about the incumbent's value over this
_ALLOWANCES_TO_REFUTE = 10  # a gain of this many allowances is more than a solver's tolerances can explain


class MipBackend:
    """Hands each well-conditioned subproblem to a Pyomo solver, through a `CutLoop`."""

    form = DenseForm

    def __init__(self, settings: Settings) -> None:
        name = formulation_name(settings.formulation)
        self._make_solver = find_solver(settings.solver)
        self._solver = self._make_solver()  # it only answers questions; each model gets an instance of its own
        if name == "auto":
            name = self._solver.default_formulation()
        self._formulation = FORMULATIONS[name]
        if not self._solver.supports(self._formulation.needs):
            raise InputError(
                f"{settings.solver} cannot solve {self._formulation.description}. "
                "Use the formulation outer or outer_plain, or a solver such as SCIP."
            )
        self._tolerances = self._solver.tolerances(settings.options or {})

    def refusal(self, problem: Problem) -> str | None:
        return too_large_for_dense(problem)

    def close_nodes(self, run: Run[DenseForm]) -> None:
        subproblems = Subproblems(run)
        run.left_to_solver = 0
        if run.settings.presolve:
            subproblems.warm_start()
            fill_places(run)
        run.ensure_incumbent()

        models = self._solve_nodes(run, subproblems)

        best = run.incumbents.best
        scale_for_value = best / _VALUE_PER_SCALE if math.isfinite(best) else 0
        run.allowance = SOLVER_NOISE * max(run.problem.penalty / 2, scale_for_value)
        _note_what_the_solver_was_spared(run, models)
        _check_by_local_search(run, subproblems)

    def _solve_nodes(self, run: Run[DenseForm], subproblems: Subproblems) -> int:
        """Work until no node is left or the run stops. Returns the number of models built."""
        open_node = subproblems.open if run.settings.presolve else subproblems.open_whole
        formulation = self._formulation
        models = 0
        solver_nodes = 0
        with contextlib.suppress(StoppedError):
            for node in run.nodes_to_search():
                subproblem = open_node(node)
                if subproblem is None:
                    continue
                model = self._build_model(run, subproblems, node, subproblem, formulation)
                if model is None:
                    continue
                models += 1
                run.left_to_solver = max(run.left_to_solver, int(model.subproblem.sizes.sum()))
                try:
                    loop = CutLoop(run, subproblems, node, model, self._make_solver(), self._tolerances)
                    solver_nodes += loop.close_node()
                except ConeFailureError as failure:
                    formulation = FORMULATIONS["miqp"]
                    node.hand_back()
                    run.notes.append(
                        f"{run.settings.solver} failed on the cones ({failure}), and went on with the plain MIQP."
                    )
        run.nodes = solver_nodes  # without those of our presolve
        return models

    def _build_model(
        self,
        run: Run[DenseForm],
        subproblems: Subproblems,
        node: ActiveNode,
        whole: Subproblem | SingularSubproblem,
        formulation: Formulation,
    ) -> SubproblemModel | None:
        """None if presolve closed the node, or if it had to be split."""

        def checkpoint() -> None:
            if run.monitor.must_stop():
                raise StoppedError

        cutoff = run.incumbents.cutoff + run.incumbents.tolerance
        subproblem: Subproblem | SingularSubproblem | None = whole
        wants_presolve = run.settings.presolve and (formulation.is_perspective or formulation.is_outer_approximation)
        if wants_presolve and isinstance(whole, Subproblem):
            subproblem = Presolver(run, node).presolve(whole)
        run.record()
        checkpoint()
        if subproblem is None:
            node.close(run.incumbents.cutoff)
            return None

        modelled = _to_model(run, subproblems, subproblem, cutoff)
        if modelled is None:
            _split_on_a_dependent_unit(subproblems, node, whole)
            return None
        tilts = _tilts(run, formulation, subproblem, modelled)
        checkpoint()

        if formulation.is_outer_approximation:
            return OuterModel(modelled, cutoff, checkpoint, tilts)
        sos1 = Capability.SOS1 in formulation.needs
        model = QuadraticModel(modelled, cutoff, checkpoint, tilts, separable=self._solver.wants_separable, sos1=sos1)
        if self._solver.wants_sos_bounds:
            model.bound_variables()
        return model


def _to_model(
    run: Run[DenseForm], subproblems: Subproblems, subproblem: Subproblem | SingularSubproblem, cutoff: float
) -> Subproblem | LimitedNode | None:
    """What a model is built from. None if free units depend on each other, and no limits bound their coefficients."""
    if subproblems.shifter is not None:
        return limited_node(run.form, subproblems.shifter.rows, subproblem.state, cutoff)
    return subproblem if isinstance(subproblem, Subproblem) else None


def _tilts(
    run: Run[DenseForm],
    formulation: Formulation,
    subproblem: Subproblem | SingularSubproblem,
    modelled: Subproblem | LimitedNode,
) -> Tilts:
    """Under limits they are tuned on the shifted subproblem, though the model states the limits themselves."""
    if isinstance(modelled, LimitedNode) and not (modelled.is_regular and isinstance(subproblem, Subproblem)):
        return Tilts.none(modelled.subproblem)
    assert isinstance(subproblem, Subproblem)
    return tuned_tilts(subproblem, run.monitor) if formulation.is_perspective else Tilts.none(subproblem)


def _split_on_a_dependent_unit(
    subproblems: Subproblems, node: ActiveNode, subproblem: Subproblem | SingularSubproblem
) -> None:
    if isinstance(subproblem, SingularSubproblem):
        subproblems.split_singular(node, subproblem)
    else:
        unit = subproblem.units[subproblem.per_unit(subproblem.idle.astype(float)).argmax()]
        node.split(unit, if_in=subproblem.value, if_out=subproblem.value)


def _note_what_the_solver_was_spared(run: Run[DenseForm], models: int) -> None:
    free_features = run.rules.sizes @ (run.rules.state == FREE)
    if run.frontier.finished and not models:
        run.notes.append(
            f"The shared bounds settled every feature, which left nothing for {run.settings.solver} to do."
        )
    elif not run.settings.presolve and 0 < run.left_to_solver < free_features:
        run.notes.append(
            "Columns that depend on each other, or nearly so, were branched on before any model was built."
        )


def _check_by_local_search(run: Run[DenseForm], subproblems: Subproblems) -> None:
    """Local search applies the rule for ties. If it gains more than that, the solver's proof was wrong."""
    claimed = run.incumbents.best
    is_proved = run.frontier.finished and run.early_stop is None and not run.frontier.gap
    if run.settings.presolve or is_proved:
        subproblems.polish()
    lowest_credible = claimed - _ALLOWANCES_TO_REFUTE * run.allowance - run.incumbents.tolerance
    if is_proved and run.incumbents.best < lowest_credible:
        run.refute(f"local search improves on the optimum from {run.settings.solver}")
