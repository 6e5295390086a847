"""The arrows of a compartment diagram.

Terms that hold the same states are taken together, so that δ·I − ρ·δ·I is one flow. Its sign comes from the numbers.
"""

from collections import defaultdict
from typing import NamedTuple

from fraccore.model.flows import Terms, terms_of
from fraccore.model.graph import Node, Varies, ancestry, evaluate
from fraccore.model.problem import Problem


class Arrow(NamedTuple):
    """None is the world outside. `rate` has the terms without their states."""

    source: str | None
    target: str | None
    rate: Terms


def _rates(problem: Problem) -> dict[tuple[Node, ...], dict[str, Terms]]:
    """Factors that hold states → state → what multiplies them in its equation."""
    model, known = problem.model, terms_of(problem.model.rates)
    controls = {control.value for control in model.controls.values()}
    found: dict[tuple[Node, ...], dict[str, Terms]] = defaultdict(lambda: defaultdict(dict))
    for name, rate in zip(model.states, model.rates, strict=True):
        for factors, coefficient in known[rate].items():
            shape = tuple(factor for factor in factors if factor.varies & Varies.STATE and factor not in controls)
            found[shape][name][tuple(factor for factor in factors if factor not in shape)] = coefficient
    return found


def _size(terms: Terms, problem: Problem) -> float:
    """With every control and schedule at a small positive value."""
    steps = ancestry(factor for factors in terms for factor in factors)
    values = {**problem.values, **{node: 0.3 for node in steps if node.op == "input"}}
    values = evaluate([node for node in steps if node not in values], values)
    total = 0.0
    for factors, coefficient in terms.items():
        for factor in factors:
            coefficient *= values[factor]
        total += coefficient
    return total


def arrows(problem: Problem) -> list[Arrow]:
    found = []
    for rates in _rates(problem).values():
        sizes = {name: _size(terms, problem) for name, terms in rates.items()}
        sources, targets = ([name for name in rates if sign * sizes[name] > 0] for sign in (-1, 1))
        for source in sources:
            left = {factors: -coefficient for factors, coefficient in rates[source].items()}
            for target in targets:
                found.append(Arrow(source, target, rates[target]))
                if set(rates[target]) & set(rates[source]) or len(targets) > 1:
                    left = {key: left.get(key, 0) - rates[target].get(key, 0) for key in {**left, **rates[target]}}
            left = {factors: coefficient for factors, coefficient in left.items() if coefficient > 1e-12}
            if left and abs(sum(sizes.values())) > -1e-9 * sizes[source]:
                found.append(Arrow(source, None, left))
        found += [Arrow(None, target, rates[target]) for target in targets if not sources]
    return found
