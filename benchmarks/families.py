"""The families of the trust benchmark, and the problem that each seed stands for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks import (
    delay_problems,
    event_problems,
    group_problems,
    nonsingular_problems,
    operator_problems,
    problems,
    pulse_problems,
    ratio_problems,
    root_problems,
    step_problems,
    threshold_problems,
)
from benchmarks.known import Known


class Family(NamedTuple):
    """A share of the benchmark, and the kinds of problem that take turns in it."""

    share: float
    kinds: list[Callable[[Generator], Known]]


FAMILIES = {
    "linear systems": Family(0.2, [problems.linear]),
    "jumps and pulses": Family(0.15, [problems.switched]),
    "manufactured solutions": Family(0.2, [problems.manufactured]),
    "compartment models": Family(0.08, [problems.compartments]),
    "optimal controls": Family(0.08, [problems.optimal_control]),
    "thresholds": Family(
        0.08,
        [
            threshold_problems.lockdown,
            threshold_problems.doses_in_an_outbreak,
            threshold_problems.doses_with_memory,
            threshold_problems.held_level,
            threshold_problems.outrun_level,
        ],
    ),
    "ratios": Family(0.07, [ratio_problems.fatality, ratio_problems.fatality_with_memory, ratio_problems.strain_share]),
    "periodic pulses": Family(0.02, [pulse_problems.square_pulses, pulse_problems.smooth_pulses]),
    "functions that jump": Family(
        0.02, [step_problems.weekdays, step_problems.staircase, step_problems.stepped_growth, step_problems.sawtooth]
    ),
    "events": Family(0.04, [event_problems.imports, event_problems.refills]),
    "groups": Family(0.03, [group_problems.mixing, group_problems.stages, group_problems.outbreak_by_age]),
    "other operators": Family(
        0.06,
        [
            operator_problems.above_one,
            operator_problems.fractal,
            operator_problems.variable_order,
            operator_problems.in_phases,
        ],
    ),
    "delays": Family(
        0.04, [delay_problems.method_of_steps, delay_problems.returning_jumps, delay_problems.manufactured]
    ),
    "roots": Family(
        0.05,
        [
            root_problems.emptying,
            root_problems.root_incidence,
            root_problems.emptying_with_memory,
            *[root_problems.emptying, root_problems.root_incidence] * 4,
        ],
    ),
    "non-singular operators": Family(
        0.07, [nonsingular_problems.caputo_fabrizio, nonsingular_problems.atangana_baleanu]
    ),
}


def known_problem(family: str, seed: int) -> Known:
    """Draw a problem. Half of the simulations get a cost on their last series, if its integral is known."""
    kinds = FAMILIES[family].kinds
    random = np.random.default_rng(seed)
    known = kinds[seed % len(kinds)](random)
    priced = [name for name, truth in known.series.items() if "integral" in truth.summary and truth.size > 0]
    if priced and random.random() < 0.5:
        known.scenario["cost"] = {"running": f"{priced[-1]}/horizon", "terminal": priced[-1]}
    return known
