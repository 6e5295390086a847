"""Runs the task `simulate`."""

from fraccore.core.monitor import Monitor
from fraccore.scenario.results import ResultDocument
from fraccore.simulation.simulate import simulate
from fraccore.tasks.single import Single


class Simulation(Single):
    def result(self, monitor: Monitor) -> ResultDocument:
        return simulate(self.problem, monitor)
