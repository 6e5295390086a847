"""The arrows of a compartment diagram.

Terms that hold the same states are taken together, so that δ·I − ρ·δ·I is one flow. Its sign comes from the numbers.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fraccore.model.flows import Terms, terms_of
from fraccore.model.graph import Node, Varies, ancestry, evaluate
from fraccore.model.problem import Problem

_TYPICAL_SIGNAL = 0.3
"""Stands for every control and schedule. Between 0 and 1, it leaves both u and 1 − u positive."""
_CANCELLED = 1e-12
"""A coefficient this small is the rounding of terms that cancel."""
_BALANCED = 1e-9
"""A flow that loses less than this share of itself loses nothing."""


class Arrow(NamedTuple):
    """None is the world outside. `rate` has the terms without their states."""

    source: str | None
    target: str | None
    rate: Terms


def _flows(problem: Problem) -> list[dict[str, Terms]]:
    """Return, for each product of factors that hold states, what multiplies it in each visible state's equation."""
    model = problem.model
    rates = model.without_hidden(dict(zip(model.states, model.rates, strict=True))) | model.operator.written_rates
    terms = terms_of(list(rates.values()))
    controls = {control.value for control in model.controls.values()}
    flows: dict[tuple[Node, ...], dict[str, Terms]] = defaultdict(lambda: defaultdict(dict))
    for name, rate in rates.items():
        for factors, coefficient in terms[rate].items():
            with_states = tuple(factor for factor in factors if factor.varies & Varies.STATE and factor not in controls)
            others = tuple(factor for factor in factors if factor not in with_states)
            flows[with_states][name][others] = coefficient
    return list(flows.values())


def _size(terms: Terms, problem: Problem) -> float:
    """Return the sum of the terms, under the problem's numbers."""
    steps = ancestry(factor for factors in terms for factor in factors)
    values = problem.values | {node: _TYPICAL_SIGNAL for node in steps if node.op == "input"}
    values = evaluate([node for node in steps if node not in values], values)
    total = 0.0
    for factors, coefficient in terms.items():
        for factor in factors:
            coefficient *= values[factor]
        total += coefficient
    return total


def _lost(outflow: Terms, inflows: list[Terms]) -> Terms:
    """Return what leaves a state and reaches no other. `outflow` has the signs that it has in the equation."""
    left = {factors: -coefficient for factors, coefficient in outflow.items()}
    for inflow in inflows:
        if len(inflows) > 1 or inflow.keys() & outflow.keys():
            for factors, coefficient in inflow.items():
                left[factors] = left.get(factors, 0) - coefficient
    return {factors: coefficient for factors, coefficient in left.items() if coefficient > _CANCELLED}


def _arrows_of(flow: dict[str, Terms], problem: Problem) -> Iterator[Arrow]:
    sizes = {name: _size(terms, problem) for name, terms in flow.items()}
    sources = [name for name in flow if sizes[name] < 0]
    targets = [name for name in flow if sizes[name] > 0]
    imbalance = abs(sum(sizes.values()))
    for source in sources:
        yield from (Arrow(source, target, flow[target]) for target in targets)
        lost = _lost(flow[source], [flow[target] for target in targets])
        if lost and imbalance > _BALANCED * abs(sizes[source]):
            yield Arrow(source, None, lost)
    if not sources:
        yield from (Arrow(None, target, flow[target]) for target in targets)


def arrows(problem: Problem) -> list[Arrow]:
    """Return the arrows between the states that the scenario names. No arrow ends at a hidden state."""
    return [arrow for flow in _flows(problem) for arrow in _arrows_of(flow, problem)]
