"""Studies whose answers are known in closed form. Each adds its answer to the result of a real simulation."""

import copy
from functools import cache, partial

import numpy as np

import fraccore
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.checking import check
from fraccore.studies.stages import StudyStage
from fraccore.studies.study import OfProblem, Piece, Staged
from tests.scenarios import DECAY


@cache
def _simulated():
    return dict(fraccore.run(DECAY))


def result_with(answer):
    return copy.deepcopy(_simulated()) | {"r0": answer}


class Toy(OfProblem):
    """It logs each step as (what, number), and first calls whatever `before` holds for that step, once."""

    def __init__(self):
        super().__init__(check(DECAY, DEFAULT_LIMITS))
        self.steps = []
        self.before = {}

    def step(self, what, number, monitor):
        self.before.pop((what, number), lambda: None)()
        monitor.advance()
        self.steps.append((what, number))


class Squares(Staged, Toy):
    """Counts the odd numbers below `limit`, squares that many numbers, and adds up the squares in a last run."""

    def __init__(self, limit):
        super().__init__()
        self.limit = limit

    @property
    def runs(self):
        return 2 * self.limit + 1

    @property
    def expected(self):
        n = self.limit // 2
        return n * (n + 1) * (2 * n + 1) // 6

    def stages(self):
        parities = yield StudyStage(self.limit, self.parity, share=0.2)
        count = sum(piece.record["odd"] for piece in parities)
        squares = yield StudyStage(count, self.square, share=0.6)
        terms = [piece.document["time"][0] for piece in squares]
        (total,) = yield StudyStage(1, partial(self.add, terms), share=0.2)
        return result_with(total.record["total"])

    def parity(self, index, monitor):
        self.step("parity", index, monitor)
        return Piece({"odd": index % 2})

    def square(self, index, monitor):
        self.step("square", index, monitor)
        return Piece({}, {"time": np.array([(index + 1.0) ** 2])})

    def add(self, terms, index, monitor):
        self.step("add", index, monitor)
        return Piece({"total": float(sum(terms))})


class Loops(Toy):
    """Run i adds i + 1 to its total ten times, and marks its state after each."""

    def __init__(self, size=1):
        super().__init__()
        self.size = size
        self.expected = 10 * size * (size + 1) / 2

    def run(self, index, monitor):
        return monitor.journal.step(index, lambda: self.loop(index, monitor))

    def loop(self, index, monitor):
        first, total = monitor.journal.resume(lambda: (0, 0.0))
        for turn in range(first, 10):
            self.step(index, turn, monitor)
            total += index + 1
            monitor.journal.mark(lambda state=(turn + 1, total): state)
        return Piece({"total": total})

    def combine(self, pieces):
        return result_with(sum(piece.record["total"] for piece in pieces))
