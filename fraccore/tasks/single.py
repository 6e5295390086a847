"""The study of one run."""

from collections.abc import Collection, Iterable

from fraccore.core.monitor import Monitor
from fraccore.scenario.results import ResultDocument
from fraccore.simulation.simulate import simulate
from fraccore.studies.study import OfProblem, Piece
from fraccore.tasks.analyse.analyse import PARTS, analyse
from fraccore.tasks.control.decisions.decide import decide


class Single(OfProblem):
    """The task `simulate`, `analyse` or `control`."""

    parts: Collection[str] = PARTS
    """What an analysis works out."""

    def result(self, monitor: Monitor) -> ResultDocument:
        match self.problem.scenario.task:
            case "simulate":
                return simulate(self.problem, monitor)
            case "control":
                return decide(self.problem, monitor)[0]
        return analyse(self.problem, monitor, self.parts)

    def run(self, index: int, monitor: Monitor) -> Piece:
        return Piece({}, self.result(monitor))

    def combine(self, pieces: Iterable[Piece]) -> ResultDocument:
        (piece,) = pieces
        assert piece.document is not None
        return self.dated(piece.document)
