"""Random problems whose rates jump when a state passes a threshold."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import betainc

from benchmarks.known import CLOSED_FORM_DOUBT, SCIPY_DOUBT, Known, between, draw_frame, truths
from benchmarks.phases import Phases, Slope
from fraccore.core.arrays import Floats

_SPELLINGS = (
    "if({state} > {level}, {above}, {below})",
    "if({state} >= {level}, {above}, {below})",
    "if({state} < {level}, {below}, {above})",
    "if({level} >= {state}, {below}, {above})",
    "if({state} - {level} > 0, {above}, {below})",
    "if({state}/N > {level}/N, {above}, {below})",
    "if(not ({state} <= {level}), {above}, {below})",
    "if({state} > {level} and t >= 0, {above}, {below})",
    "({below} + ({above} - {below})*({state} > {level}))",
)


def _switch(random: Generator, state: str, level: str, above: str, below: str) -> str:
    """Draw one way to write a value that depends on which side of a level a state is."""
    return str(random.choice(_SPELLINGS)).format(state=state, level=level, above=above, below=below)


def _lockdown_phases(beta: float, locked: float, gamma: float, level: float, infected: float, horizon: float) -> Phases:
    """Solve an SIR model, in shares, whose contact rate falls from `beta` to `locked` while I is above the level."""

    def slope(contact: float) -> Slope:
        return lambda y: [-contact * y[0] * y[1], (contact * y[0] - gamma) * y[1], gamma * y[1]]

    phases = Phases([1 - infected, infected, 0], horizon)
    phases.follow(slope(beta), until=lambda y: y[1] - level)
    if locked * phases.state[0] > gamma:
        phases.follow(slope(locked), until=lambda y: locked * y[0] - gamma)
        phases.follow(slope(locked), until=lambda y: y[1] - level)
    if beta * phases.state[0] > gamma:
        phases.follow(lambda _: [-gamma * level, 0, gamma * level], until=lambda y: beta * y[0] - gamma)
    phases.follow(slope(beta))
    return phases


def lockdown(random: Generator) -> Known:
    """Draw a lockdown at order 1. Infections cross its threshold, slide along it, or do one and then the other."""
    people = between(random, 1, 1e8)
    gamma = random.uniform(0.05, 0.3)
    r0 = random.uniform(1.5, 5)
    beta = r0 * gamma
    locked = beta * random.uniform(0.1, 0.9)
    free_peak = 1 - (1 + math.log(r0)) / r0
    level = free_peak * between(random, 0.03, 0.9)
    infected = level * between(random, 1e-5, 0.5)
    horizon = between(random, 60, 700)
    phases = _lockdown_phases(beta, locked, gamma, level, infected, horizon)
    scenario = draw_frame(random, 1.0, horizon, SCIPY_DOUBT) | {
        "equations": {"S": "-contact*S*I/N", "I": "contact*S*I/N - gamma*I", "R": "gamma*I"},
        "definitions": {"contact": _switch(random, "I", "level", "locked", "beta")},
        "parameters": {"N": people, "beta": beta, "locked": locked, "gamma": gamma, "level": people * level},
        "initial": {"S": people * (1 - infected), "I": people * infected, "R": 0},
    }
    return Known(scenario, truths("SIR", lambda times: people * phases(times), horizon, phases.ends), SCIPY_DOUBT)


def doses_in_an_outbreak(random: Generator) -> Known:
    """Draw daily doses while anyone is left, at order 1. After that, the doses equal the births."""
    people = between(random, 1, 1e8)
    gamma = random.uniform(0.05, 0.3)
    beta = gamma * random.uniform(1.2, 4)
    doses = between(random, 3e-3, 5e-2)
    births = float(random.choice([0, between(random, 1e-5, 1e-3)]))
    infected = between(random, 1e-6, 1e-2)
    horizon = random.uniform(0.8, 3) / doses

    def vaccinating(y: Floats) -> list[float]:
        infections = beta * y[0] * y[1]
        return [births - infections - doses, infections - gamma * y[1], doses]

    phases = Phases([1 - infected, infected, 0], horizon)
    phases.follow(vaccinating, until=lambda y: y[0])
    phases.follow(lambda y: [0, -gamma * y[1], births])
    scenario = draw_frame(random, 1.0, horizon, SCIPY_DOUBT) | {
        "equations": {"S": "births - beta*S*I/N - given", "I": "beta*S*I/N - gamma*I", "V": "given"},
        "definitions": {"given": _switch(random, "S", "0", "doses", "0")},
        "parameters": {"N": people, "beta": beta, "gamma": gamma, "doses": people * doses, "births": people * births},
        "initial": {"S": people * (1 - infected), "I": people * infected, "V": 0},
    }
    return Known(scenario, truths("SIV", lambda times: people * phases(times), horizon, phases.ends), SCIPY_DOUBT)


def doses_with_memory(random: Generator) -> Known:
    """Draw doses that run out below order 1. S falls as a power of t, and is then held at 0."""
    people = between(random, 1, 1e8)
    order = random.uniform(0.3, 1)
    horizon = between(random, 1, 1000)
    end = horizon * random.uniform(0.05, 0.9)

    def curves(times: Floats) -> Floats:
        vaccinated = people * np.minimum(times / end, 1) ** order
        return np.array([people - vaccinated, vaccinated])

    scenario = draw_frame(random, order, horizon, CLOSED_FORM_DOUBT) | {
        "equations": {"S": "-given", "V": "given"},
        "definitions": {"given": _switch(random, "S", "0", "doses", "0")},
        "parameters": {"N": people, "doses": people * math.gamma(1 + order) / end**order},
        "initial": {"S": people, "V": 0},
    }
    return Known(scenario, truths("SV", curves, horizon, [end]))


def held_level(random: Generator) -> Known:
    """Draw a state that rises to a level and is held there, below order 1. The level is still, or moves as t^order."""
    people = between(random, 1, 1e8)
    order = random.uniform(0.3, 1)
    horizon = between(random, 1, 1000)
    arrival = horizon * random.uniform(0.05, 0.9)
    start = people * random.uniform(0, 1)
    rise = people / arrival**order
    fall = rise * between(random, 0.1, 10)
    drift = float(random.choice([0, random.uniform(-0.8 * min(fall, rise), 0.8 * rise)]))
    first_level = start + (rise - drift) * arrival**order

    def curves(times: Floats) -> Floats:
        return np.minimum(start + rise * times**order, first_level + drift * times**order)[None]

    rates = {"up": rise * math.gamma(1 + order), "down": -fall * math.gamma(1 + order)}
    scenario = draw_frame(random, order, horizon, CLOSED_FORM_DOUBT) | {
        "equations": {"x": _switch(random, "x", "level", "down", "up")},
        "definitions": {"level": f"{first_level!r} + {drift!r}*t^order" if drift else repr(first_level)},
        "parameters": {"N": people} | rates,
        "initial": {"x": start},
    }
    return Known(scenario, truths("x", curves, horizon, [arrival]))


def outrun_level(random: Generator) -> Known:
    """Draw a state that follows a steadily rising level below order 1, until the rate that this takes is too high."""
    people = between(random, 1, 1e8)
    order = random.uniform(0.3, 0.95)
    horizon = between(random, 1, 1000)
    release = horizon * random.uniform(0.1, 0.9)
    speed = people * between(random, 0.3, 10) / horizon
    up = speed * release ** (1 - order) / math.gamma(2 - order)

    def curves(times: Floats) -> Floats:
        since = np.maximum(times - release, 0)
        while_held = speed * times * (1 - betainc(order, 2 - order, since / np.maximum(times, release)))
        return (people + while_held + up * since**order / math.gamma(1 + order))[None]

    scenario = draw_frame(random, order, horizon, CLOSED_FORM_DOUBT) | {
        "equations": {"x": _switch(random, "x", "level", "down", "up")},
        "definitions": {"level": "N + speed*t"},
        "parameters": {"N": people, "speed": speed, "up": up, "down": -up * between(random, 0.1, 10)},
        "initial": {"x": people},
    }
    return Known(scenario, truths("x", curves, horizon, [release]))
