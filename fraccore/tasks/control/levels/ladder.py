"""The sequences of levels that one control may follow: counting them, listing them, and rounding to one."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fraccore.core.arrays import Flags, Floats

Plans: TypeAlias = NDArray[np.int8]
"""The number of a level for each block, along the last axis."""
_MANY = 1e12
"""Counts stop here, which keeps their sums exact."""


@dataclass(frozen=True)
class Ladder:
    """A sequence is admissible if each level is allowed in its block, and each run but the last has `hold` blocks."""

    levels: Floats
    """Rising."""
    allowed: Flags
    """[block, level]."""
    hold: int

    @cached_property
    def _endings(self) -> Floats:
        """Count the ways in which a sequence can end, as [block, level, age]. A run's age is from 0 to `hold` − 1."""
        older = np.minimum(np.arange(self.hold) + 1, self.hold - 1)
        endings = np.empty((*self.allowed.shape, self.hold))
        endings[-1] = self.allowed[-1, :, None]
        for block in reversed(range(len(endings) - 1)):
            following = endings[block + 1]
            ways = following[:, older]
            ways[:, -1] += following[:, 0].sum() - following[:, 0]
            endings[block] = np.minimum(ways, _MANY) * self.allowed[block, :, None]
        return endings

    @property
    def count(self) -> float:
        return float(self._endings[0, :, 0].sum())

    def usable(self) -> Flags:
        """Return whether some admissible sequence has each level in each block, as [block, level]."""
        if self.hold == 1:
            return np.asarray(self.allowed & (self.count > 0))
        reached = self._endings > 0
        reached[0, :, 1:] = False
        for block in range(1, len(reached)):
            before = reached[block - 1]
            ways = np.roll(before, 1, axis=1)
            ways[:, 0] = before[:, -1].sum() > before[:, -1]
            ways[:, -1] |= before[:, -1]
            reached[block] &= ways
        return np.asarray(reached.any(axis=2))

    def admits(self, sequences: Plans) -> Flags:
        admitted = np.asarray(self.allowed[np.arange(len(self.allowed)), sequences].all(axis=1))
        if self.hold > 1:
            rows, blocks = np.nonzero(np.diff(sequences, axis=1, prepend=-1))
            admitted[rows[1:][(np.diff(rows) == 0) & (np.diff(blocks) < self.hold)]] = False
        return admitted

    def sequences(self) -> Plans:
        """Return all admissible sequences."""
        numbers = np.arange(len(self.levels), dtype=np.int8)
        sequences = numbers[self._endings[0, :, 0] > 0, None]
        ages = np.zeros(len(sequences), int)
        for endings in self._endings[1:]:
            stays = sequences[:, -1:] == numbers
            next_ages = np.where(stays, np.minimum(ages + 1, self.hold - 1)[:, None], 0)
            may_change = (ages == self.hold - 1)[:, None]
            rows, levels = np.nonzero((stays | may_change) & (endings[numbers, next_ages] > 0))
            sequences = np.column_stack([sequences[rows], numbers[levels]])
            ages = next_ages[rows, levels]
        return sequences

    def rounded(self, values: Floats, memory: float) -> Plans:
        """Return an admissible sequence near `values`. A share `memory` of what rounding has lost is carried on.

        With all of it, the running sum is preserved.
        """
        sequence = np.empty(len(values), np.int8)
        level = -1
        age = self.hold - 1
        owed = 0.0
        for block, endings in enumerate(self._endings):
            before = level
            older = min(age + 1, self.hold - 1)
            if age == self.hold - 1:
                possible = endings[:, 0] > 0
                if block:
                    possible[level] = endings[level, older] > 0
                ahead = values[block : block + self.hold]
                wanted = (ahead.sum() + owed) / len(ahead)
                level = int(np.argmin(np.where(possible, np.abs(self.levels - wanted), np.inf)))
            age = older if level == before else 0
            owed = memory * (owed + values[block] - self.levels[level])
            sequence[block] = level
        return sequence
