"""Models without delays that stand in for one with them. Each shares the original's graph and numbers."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from fraccore.model.compiled import once_per_model
from fraccore.model.delays.records import Delays, PastState
from fraccore.model.graph import Node, ancestry, substitute
from fraccore.model.model import Model
from fraccore.model.problem import Problem


def _with_past_as(model: Model, states: Mapping[Node, Node]) -> Model:
    """Return the model with these nodes for the states' past, and each control's past as its present."""
    swaps = {**states, **{past.node: past.source for past in model.delays.controls}}
    infections = substitute(list(model.infections.values()), swaps)
    return replace(
        model,
        rates=substitute(model.rates, swaps),
        infections=dict(zip(model.infections, infections, strict=True)),
        lyapunov=substitute([model.lyapunov], swaps)[0] if model.lyapunov else None,
        outputs={},
        constraints={},
        measures={},
        running=None,
        terminal=None,
        delays=Delays(schedules=model.delays.schedules),
        derived={},
    )


@once_per_model
def frozen(model: Model) -> Model:
    """Return the model with what it delays read at the present time, so that all its rates are of one moment."""
    swaps = model.delays.frozen
    if not swaps:
        return model
    infections = substitute(list(model.infections.values()), swaps)
    return replace(
        model,
        rates=substitute(model.rates, swaps),
        infections=dict(zip(model.infections, infections, strict=True)),
        derived={},
    )


def pasts_in(model: Model, roots: Collection[Node]) -> list[PastState]:
    """Return the past states that these expressions read."""
    used = set(ancestry(roots))
    return [past for past in model.delays.states if past.value in used]


@once_per_model
def widened(model: Model) -> Model:
    """Return the model with each past value that its rates read as one more state, after its own."""
    pasts = pasts_in(model, model.rates)
    initial = dict(zip(model.states.values(), model.initial, strict=True))
    wide = _with_past_as(model, {past.value: past.node for past in pasts})
    wide.states = model.states | {f"⟨past {place}⟩": past.node for place, past in enumerate(pasts)}
    wide.initial = model.initial + [initial[past.state] for past in pasts]
    wide.rates += [model.graph.zero] * len(pasts)
    return wide


@once_per_model
def at_rest(model: Model, holding: frozenset[str]) -> Model:
    """Return the model with a constant past, which has the same equilibria.

    The `holding` states lose after a lag exactly what they gain. Their rate is then 0, with no rounding.
    """
    resting = _with_past_as(model, {past.value: past.state for past in model.delays.states})
    named_rates = zip(model.states, resting.rates, strict=True)
    resting.rates = [model.graph.zero if name in holding else rate for name, rate in named_rates]
    return resting


def without_past(problem: Problem) -> Problem:
    """Return a problem whose rates read no past state, without the delays of its controls and its outputs."""
    if not problem.model.delays.has_past:
        return problem
    return replace(problem, model=at_rest(problem.model, frozenset()))


class _DelayedInfections:
    """Finds the delayed terms in the rates of the infected, and tells which of them repeat earlier infections."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.rates = dict(zip(model.states, model.rates, strict=True))
        self.infected = {model.states[name] for name in model.infections}
        self.in_terms = set(ancestry(model.infections.values()))

    def parts(self, name: str) -> dict[Node, Node]:
        """Return, for each lag, the part of a state's rate that the infected of so long ago make."""
        rate = self.rates[name]
        cleared: dict[Node, dict[Node, Node]] = {}
        for past in pasts_in(self.model, [rate]):
            if past.state in self.infected:
                cleared.setdefault(past.lag, {})[past.value] = self.model.graph.zero
        return {lag: rate - substitute([rate], zeros)[0] for lag, zeros in cleared.items()}

    def repeats(self, name: str, lag: Node) -> bool:
        """Return whether a rate reads both parties to an infection at this lag, and its own term reads neither."""
        if any(past.lag is lag for past in pasts_in(self.model, [self.model.infections[name]])):
            return False
        read = {past.state for past in pasts_in(self.model, [self.rates[name]]) if past.lag is lag} & self.in_terms
        return bool(read & self.infected and read - self.infected)


@once_per_model
def for_generations(model: Model, holding: frozenset[str]) -> Model:
    """Return the model at rest, with the terms from which the next-generation matrix gives R0.

    People who leave one state a lag after their infection count as new in the state that they enter, and no longer in
    the one that they leave. A holding state, which has no rate of leaving, relaxes to the number that it holds.
    """
    graph = model.graph
    delayed = _DelayedInfections(model)
    terms = dict(model.infections)
    rates = dict(delayed.rates)
    for name, term in model.infections.items():
        parts = delayed.parts(name)
        repeated = [part for lag, part in parts.items() if delayed.repeats(name, lag)]
        if name in holding:
            held = -graph.total(lag * part for lag, part in parts.items())
            rates[name] = held - model.states[name]
            if repeated or term is not graph.zero:
                terms[name] = held
        else:
            terms[name] = term + graph.total(repeated)
    rewritten = replace(model, rates=list(rates.values()), infections=terms, derived={})
    return at_rest(rewritten, holding.difference(terms))
