"""The compiled branch and bound on the dense form."""

from .._bounds.tangle import Tangle
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.problem import Problem
from .._search.crew import Crew, Explorer
from .._search.forward import Forward, forward_seconds, largest_addition
from .._search.frontier import Claim
from .._search.parts import Parts
from .._search.run import Run
from .._search.settings import Settings
from .._search.tree import Tree


class DenseSearch:
    form = DenseForm

    def __init__(self, settings: Settings) -> None:
        pass

    def refusal(self, problem: Problem) -> str | None:
        return too_large_for_dense(problem)

    def close_parts(self, run: Run[DenseForm]) -> None:
        def begin(claim: Claim) -> Explorer | None:
            part = parts.open(claim)
            if not isinstance(part, Tangle):
                return None if part is None else Tree(run, part, claim.bound)
            seconds = forward_seconds(run.form, part.state, largest_addition(run, part.state, part.value))
            prefer = run.settings.switches.prefer
            if prefer == "forward" or (not prefer and seconds < part.splitting_seconds):
                return Forward(run, claim, part.value)
            if prefer != "splitting" and (tangled := part.with_null_vectors()).fragile_unit() is None:
                return Tree(run, tangled, claim.bound, reluctance=parts.reluctance())
            parts.untangle(claim, part)
            return None

        parts = Parts(run)
        parts.warm_start()
        Crew(run, begin, parts.polish).search()
        if not run.frontier.finished:
            parts.polish()
