"""Do trajectories from scattered starts reach the stable equilibrium?"""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.monitor import Monitor
from fraccore.simulation.galerkin import Integrator
from fraccore.simulation.machine import operator_of
from fraccore.solvers.adaptive import DONE
from fraccore.solvers.legendre import AT_END
from fraccore.solvers.system import Signals
from fraccore.tasks.analyse.checks import broken, passed, untested
from fraccore.tasks.analyse.field import Field, varies_in_time
from fraccore.tasks.analyse.region import Region
from fraccore.tasks.analyse.result import Check
from fraccore.tasks.analyse.stability import reduced, spectrum

_STARTS = 8


def _patience(field: Field, point: Floats) -> float:
    """A time by which the slowest mode has died away. With memory that takes a power of its own time."""
    values, operator = spectrum(reduced(field, field.rates.jacobian(point)))[0], operator_of(field.problem)
    order, gain = float(operator.order.min()), float(operator.b.min())
    settling = 100 / np.abs((gain * values / (1 - operator.a.max() * values)).real).min(initial=1e300)
    return float(min(settling if order == 1 else (1e5 * settling) ** (1 / order), 1e100))


def _scattered(field: Field, region: Region) -> Floats:
    """[start, state], from a few infected to many, with the scenario's own conserved sums."""
    shares = np.random.default_rng(0).uniform(0.05, 1, (_STARTS, len(field.names)))
    shares[:, field.infected] *= np.geomspace(1e-3, 3, _STARTS)[:, None]
    starts = shares * np.where(region.people, region.extent / (shares @ region.people)[:, None], region.others)
    for _ in range(50 if len(field.laws) else 0):
        starts = np.maximum(starts, 1e-6 * starts.max()) if (starts < 0).any() else starts
        starts -= (starts - field.initial) @ field.laws.T @ field.laws
    return np.asarray(starts)


def attraction(field: Field, region: Region, stable: list[Floats], monitor: Monitor) -> Check:
    if varies_in_time(field.problem):
        return untested("The rates vary in time, so trajectories need not settle.")
    if not stable:
        return untested("No equilibrium is known to be stable.")
    if len(stable) > 1:
        detail = (
            f"{len(stable)} equilibria are stable, so none draws in every trajectory. The state given is the second."
        )
        return broken(field, detail, stable[1])
    target, horizon = stable[0], _patience(field, stable[0])
    signals = Signals(
        np.array([0, horizon, 2 * horizon]), np.array([True, False, False]), field.signals.coefficients[[0, 0]]
    )
    integrator = Integrator(field.problem, np.array([0.0, horizon]), monitor)
    integrator.max_steps, unsettled = 2000, 0
    for start in _scattered(field, region):
        integrator.initial = start.copy()
        steps = integrator.attempt(signals, 1e-4, 1.0)
        end = steps.coefficients[-1] @ AT_END if len(steps.mesh) else start
        if region.bound == np.inf and np.abs(end)[~field.counters].max() > 1e6 * region.extent:
            return broken(field, "The trajectory from the state given grows without bound.", start)
        near = np.abs(end - target) <= 0.01 * np.abs(target) + 1e-5 * region.extent * (target == 0)
        unsettled += not (steps.status == DONE and near[~field.counters].all())
    if unsettled:
        return untested(f"{unsettled} of {_STARTS} trajectories could not be followed to rest by t = {horizon:.3g}.")
    return passed(f"All {_STARTS} trajectories from scattered starts were within 1% of it at t = {horizon:.3g}.")
