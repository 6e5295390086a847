"""The study of one run."""

from abc import abstractmethod
from collections.abc import Iterable

from fraccore.core.monitor import Monitor
from fraccore.scenario.results import ResultDocument
from fraccore.studies.study import OfProblem, Piece


class Single(OfProblem):
    """A task that needs only to say what its one run gives."""

    brief = False
    """Whether this is a point of a large sweep, which keeps only scalars and may skip the dearest of those."""

    @abstractmethod
    def result(self, monitor: Monitor) -> ResultDocument:
        """Run the task."""

    def run(self, index: int, monitor: Monitor) -> Piece:
        return Piece({}, self.result(monitor))

    def combine(self, pieces: Iterable[Piece]) -> ResultDocument:
        (piece,) = pieces
        assert piece.document is not None
        return piece.document
