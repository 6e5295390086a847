"""The flows between states, read off the equations."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.model.compiled import once_per_model
from fraccore.model.graph import Node, Varies, ancestry
from fraccore.model.model import Model
from fraccore.model.problem import Problem

Terms: TypeAlias = dict[tuple[Node, ...], float]
"""A sum of products: factors → coefficient."""
_MAX_TERMS = 64


class Flow(NamedTuple):
    """A term that leaves `source` and enters `target`. None is the world outside."""

    source: str | None
    target: str | None
    factors: tuple[Node, ...]


def _product(left: Terms, right: Terms) -> Terms:
    terms: Terms = defaultdict(float)
    for first, a in left.items():
        for second, b in right.items():
            terms[tuple(sorted(first + second, key=lambda node: node.serial))] += a * b
    return terms


def _expand(node: Node, known: dict[Node, Terms]) -> Terms:
    """A node multiplied out, or as one factor if that would be long."""
    parts = [known[argument] for argument in node.arguments]
    terms: Terms = {(node,): 1.0}
    if node.op == "number":
        terms = {(): node.value}
    elif node.op == "neg":
        terms = _product(parts[0], {(): -1.0})
    elif node.op in ("add", "sub"):
        terms = defaultdict(float, parts[0])
        for factors, coefficient in parts[1].items():
            terms[factors] += coefficient if node.op == "add" else -coefficient
    elif node.op == "mul":
        terms = _product(*parts)
    elif node.op == "div":
        terms = _product(parts[0], {(1 / node.arguments[1],): 1.0})
    short = len(terms) <= _MAX_TERMS and all(len(factors) <= 16 for factors in terms)
    return {factors: value for factors, value in terms.items() if value} if short else {(node,): 1.0}


def terms_of(roots: list[Node]) -> dict[Node, Terms]:
    """The roots, and all that they use, multiplied out."""
    known: dict[Node, Terms] = {}
    for node in ancestry(roots):
        known[node] = _expand(node, known)
    return known


def integrates_infections(model: Model, measure: str) -> bool:
    """Whether a measure holds a new-infection term, or else a flow that is a product of states."""

    def shapes(terms: Iterable[tuple[Node, ...]]) -> set[tuple[Node, ...]]:
        return {tuple(factor for factor in factors if factor.varies & Varies.STATE) for factors in terms} - {()}

    known = terms_of([model.measures[measure], *model.infections.values()])
    declared = [factors for node in model.infections.values() for factors in known[node]]
    moving = [flow.factors for flow in flows(model) if flow.source and flow.target]
    infections = shapes(declared or moving)
    found = infections & shapes(known[model.measures[measure]])
    return any(len(shape) > 1 or shape[0] not in model.states.values() for shape in found)


@once_per_model
def flows(model: Model) -> list[Flow]:
    """Each term that one equation loses, paired with the equations that gain it."""
    known = terms_of(model.rates)
    places: dict[tuple[Node, ...], dict[str, float]] = defaultdict(dict)
    for name, rate in zip(model.states, model.rates, strict=True):
        for factors, coefficient in known[rate].items():
            places[factors][name] = coefficient
    found = []
    for factors, shares in places.items():
        sources: list[str | None] = [name for name, share in shares.items() if share < 0]
        targets: list[str | None] = [name for name, share in shares.items() if share > 0]
        own = [name for name in shares if model.states[name] in factors]
        # A term such as (1 − p)·γ·I multiplies out with a reversed part. It flows from the state it holds.
        if (
            sources
            and own
            and not set(own) & set(sources)
            and not any(f.varies & Varies.STATE for f in factors if f.label not in own)
        ):
            continue
        found += [Flow(source, target, factors) for source in sources or [None] for target in targets or [None]]
    return found


def conservation_warnings(problem: Problem) -> list[Notice]:
    """With different orders, what leaves one state is not what arrives in the next."""
    if not problem.scenario.orders:
        return []
    orders = dict(zip(problem.model.states, problem.orders, strict=True))
    pairs = {
        f"{source} → {target}": None
        for source, target, _ in flows(problem.model)
        if source and target and orders[source] != orders[target]
    }
    message = f"Flows between states of different orders do not conserve people: {', '.join(list(pairs)[:8])}."
    return [notice(WarningCode.NOT_CONSERVED, message)] if pairs else []
