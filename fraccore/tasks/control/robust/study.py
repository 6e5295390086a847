"""The task `control` under `uncertainty`, as a study."""

from collections.abc import Iterator

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.core.monitor import Monitor
from fraccore.model.problem import Problem
from fraccore.studies.draws import Ensemble
from fraccore.tasks.control.decisions.for_draws import decide_for_draws
from fraccore.tasks.control.keys import COMPARE_KEY
from fraccore.tasks.control.levels.for_draws import choose_for_draws
from fraccore.tasks.control.result import ControlResult
from fraccore.tasks.control.robust.conclusion import conclude
from fraccore.tasks.control.robust.dependence import uses_number
from fraccore.tasks.control.robust.fixed import evaluate_over_draws
from fraccore.tasks.control.robust.free.optimise import find_free_policy, optimise_over_draws
from fraccore.tasks.single import Single

_CHOSEN = 0.7
"""The share of the progress that the search for a plan of levels takes."""


def _clashes(ensemble: Ensemble) -> Iterator[Fault]:
    """Yield a fault for each key that cannot be combined with `uncertainty`."""
    scenario = ensemble.base.scenario
    if COMPARE_KEY.get(scenario):
        detail = "`compare` cannot be combined with `uncertainty`. Fix some controls, and run each subset by itself."
        yield Fault("/compare", FaultCode.NOT_APPLICABLE, detail)
    if scenario.free_controls and scenario.solver.method != "galerkin":
        detail = f"Under `uncertainty`, controls are optimised by the default method, not `{scenario.solver.method}`."
        yield Fault("/solver/method", FaultCode.NOT_APPLICABLE, detail)
    if scenario.solver.optimiser == "forward-backward":
        detail = "forward-backward solves one model, so it cannot serve the draws of `uncertainty`."
        yield Fault("/solver/optimiser", FaultCode.NOT_APPLICABLE, detail)
    for name in scenario.free_controls:
        if scenario.level_controls and name not in scenario.level_controls:
            detail = (
                f"Under `uncertainty`, controls with `levels` cannot be chosen beside '{name}', which has none. "
                "Give it `levels` too, or fix it."
            )
            yield Fault(pointer("controls", name), FaultCode.NOT_APPLICABLE, detail)


def _uncertain_bounds(ensemble: Ensemble) -> Iterator[Fault]:
    model = ensemble.base.model
    for name in ensemble.base.scenario.free_controls:
        bounds = [model.controls[name].low, model.controls[name].high]
        culprit = next((keys[1] for keys in ensemble.places if uses_number(model, bounds, keys)), None)
        if culprit is not None:
            detail = (
                f"A bound of '{name}' depends on '{culprit}', which is under `uncertainty`. "
                "One policy serves all draws, so state that bound as a constraint."
            )
            yield Fault(pointer("controls", name), FaultCode.NOT_APPLICABLE, detail)


def _find_policy(ensemble: Ensemble, monitor: Monitor) -> ControlResult:
    if ensemble.base.scenario.level_controls:
        return choose_for_draws(ensemble, monitor)
    return find_free_policy(ensemble, monitor)[0]


class RobustOptimisation(Single):
    """One policy for all the draws."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.ensemble = Ensemble(problem)
        faults = [*_clashes(self.ensemble), *_uncertain_bounds(self.ensemble)]
        if faults:
            raise Refused(*faults)

    def result(self, monitor: Monitor) -> ControlResult:
        scenario = self.problem.scenario
        if scenario.decisions:
            return decide_for_draws(self.ensemble, _find_policy, monitor)
        if scenario.level_controls:
            with monitor.stage(0, _CHOSEN):
                result = choose_for_draws(self.ensemble, monitor)
            with monitor.stage(_CHOSEN, 1):
                conclude(result, self.ensemble, monitor)
            return result
        if not scenario.free_controls:
            return evaluate_over_draws(self.ensemble, monitor)
        return optimise_over_draws(self.ensemble, monitor)
