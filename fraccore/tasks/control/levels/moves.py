"""The neighbours of a plan, and the plans to start from. Some neighbours may not be admissible."""

from itertools import pairwise

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.tasks.control.levels.ladder import Plans
from fraccore.tasks.control.levels.space import PlanSpace

_LEANINGS = (0.0, 0.03, -0.03, 0.08, -0.08, 0.16, -0.16, 0.3, -0.3)
"""Of a control's range. A relaxed optimum rides its cap, so a rounding must lean to whichever side is safe."""
_MEMORIES = (1.0, 0.7, 0.0)
"""How much of what rounding loses on one block is carried on to the next."""
_CONSTANTS = 17


def roundings(space: PlanSpace, values: Floats) -> Plans:
    """Return plans near a value for each block."""
    ranges = space.high - space.low
    return np.array([space.rounded(values + lean * ranges, memory) for lean in _LEANINGS for memory in _MEMORIES])


def steady_plans(space: PlanSpace) -> Plans:
    """Return plans that keep one level, or one mean, with all controls rising together."""
    targets = [space.low + share * (space.high - space.low) for share in np.linspace(0, 1, _CONSTANTS)]
    return np.array([space.rounded(target, memory) for target in targets for memory in (0.0, 1.0)])


def _stretches(sequence: Plans, hold: int) -> set[tuple[int, int]]:
    """Return each block, each `hold` blocks, each run, and the blocks over which a switch may be shifted."""
    count = len(sequence)
    switches = [0, *(np.flatnonzero(np.diff(sequence)) + 1).tolist(), count]
    stretches = {(first, first + length) for first in range(count) for length in (1, hold)}
    stretches |= set(pairwise(switches))
    for shift in range(2, hold + 2):
        stretches |= {(max(switch - shift, 0), switch) for switch in switches[1:]}
        stretches |= {(switch, switch + shift) for switch in switches[:-1]}
    return stretches


def stretch_changes(space: PlanSpace, plan: Plans) -> Plans:
    """Return the plans that set one stretch of one control to one level."""
    neighbours = []
    for row, ladder in space.ladders.items():
        blocks = space.blocks[row]
        for first, stop in sorted(_stretches(plan[blocks], ladder.hold)):
            changed = np.tile(plan, (len(ladder.levels), 1))
            changed[:, blocks[first:stop]] = np.arange(len(changed))[:, None]
            neighbours.append(space.admitted(changed))
    return np.concatenate(neighbours)


def slides(space: PlanSpace, plan: Plans) -> Plans:
    """Return the plans with one run longer or shorter by a block, moving along the next run or all that follow."""
    neighbours = [plan]
    for blocks in space.blocks.values():
        sequence = plan[blocks]
        switches = (np.flatnonzero(np.diff(sequence)) + 1).tolist()
        for number, switch in enumerate(switches):
            for stop in (*switches[number + 1 : number + 3], len(blocks) - 1):
                later = plan.copy()
                later[blocks[switch : stop + 1]] = sequence[switch - 1 : stop]
                earlier = plan.copy()
                earlier[blocks[switch - 1 : stop]] = sequence[switch : stop + 1]
                neighbours += [later, earlier]
    return np.array(neighbours)


def window_changes(space: PlanSpace, plan: Plans, first: int, most: int) -> tuple[Plans, int]:
    """Return all ways to fill the longest window from the block `first` that has at most `most`, and its length."""
    allowed = space.only(plan).allowed
    window = space.only(plan)
    for block in range(first, space.size):
        allowed[block] = space.allowed[block]
        wider = space.narrowed(allowed)
        if wider.count > most:
            return window.plans(), block - first
        window = wider
    return window.plans(), space.size - first


def pair_changes(space: PlanSpace, plan: Plans, first: int, reach: int) -> Plans:
    """Return the plans that change the block `first`, alone or with one of the `reach` blocks after it."""
    others = space.allowed & (plan[:, None] != np.arange(space.values.shape[1]))
    seconds, levels = np.nonzero(others[first + 1 : first + 1 + reach])
    changed = np.tile(plan, (len(seconds) + 1, 1))
    changed[np.arange(len(seconds)), first + 1 + seconds] = levels
    first_levels = np.flatnonzero(others[first])
    neighbours = np.tile(changed, (len(first_levels), 1))
    neighbours[:, first] = np.repeat(first_levels, len(changed))
    return neighbours
