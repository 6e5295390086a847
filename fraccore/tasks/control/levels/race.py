"""Plans that are priced in one draw after another, and what is known of each so far."""

import math
from collections.abc import Sequence

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.tasks.control.levels.ladder import Plans

_FEWEST_SAMPLED = 8
_STANDARD_ERRORS = 6
"""A plan's mean cost is taken to lie within this many standard errors of an estimate from at least so many draws."""


class Race:
    """Holds the plans that are still running. Each group of constraints may fail in its own number of draws."""

    def __init__(self, plans: Plans, failures: Sequence[int], draw_count: int) -> None:
        self.plans = plans
        self.draw_count = draw_count
        self.draws: list[int] = []
        """Those that have been run, in order."""
        self._worst = [np.zeros((len(plans), allowed + 1)) for allowed in failures]
        """For each group, as [plan, place]: the largest violations so far, in no order."""
        self._costs = np.empty((len(plans), 0))
        self._masses = np.zeros(len(plans))

    def __len__(self) -> int:
        return len(self.plans)

    def add_violations(self, draw: int, violations: Sequence[Floats]) -> None:
        self.draws.append(draw)
        for worst, own in zip(self._worst, violations, strict=True):
            least = np.arange(len(self)), worst.argmin(axis=1)
            worst[least] = np.maximum(worst[least], own)

    def add_costs(self, costs: Floats, masses: Floats) -> None:
        self._costs = np.column_stack([self._costs, costs])
        self._masses += masses

    def keep(self, kept: Flags) -> None:
        if not kept.all():
            self.plans = self.plans[kept]
            self._worst = [worst[kept] for worst in self._worst]
            self._costs = self._costs[kept]
            self._masses = self._masses[kept]

    @property
    def violations(self) -> Floats:
        """The worst violation of each plan, apart from those that it is allowed. More draws can only raise it."""
        return np.asarray(np.max([worst.min(axis=1) for worst in self._worst], axis=0))

    @property
    def masses(self) -> Floats:
        return self._masses / len(self.draws)

    def mean_costs(self, known: Floats, chosen: int) -> tuple[Floats, Floats]:
        """Estimate each plan's mean cost, and return that and how wrong it may be.

        `known` is another plan's cost in every draw. Differences from it vary far less than the costs themselves.
        The first `chosen` draws stand only for themselves, and the later ones are a sample of the rest.
        """
        differences = self._costs - known[self.draws]
        if len(self.draws) == self.draw_count:
            return self._costs.mean(axis=1), np.zeros(len(self))
        sample = differences[:, chosen:]
        size = sample.shape[1]
        if size < _FEWEST_SAMPLED:
            return known.mean() + differences.mean(axis=1), np.full(len(self), math.inf)
        rest = self.draw_count - chosen
        totals = differences[:, :chosen].sum(axis=1) + rest * sample.mean(axis=1)
        errors = rest * sample.std(axis=1, ddof=1) * math.sqrt(1 / size - 1 / rest)
        return known.mean() + totals / self.draw_count, _STANDARD_ERRORS * errors / self.draw_count
