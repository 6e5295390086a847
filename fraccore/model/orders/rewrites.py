"""A fractal dimension and orders above 1, in terms that the solvers already have."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fraccore.model.blueprint import Blueprint

if TYPE_CHECKING:
    from fraccore.model.rewriting import Rewriter


def apply_fractal_dimension(rewriter: Rewriter, blueprint: Blueprint) -> None:
    """Multiply each right-hand side by q·t^(q−1). At t = 0 itself, which only a uniform grid reads, that is 0."""
    model = rewriter.model
    dimension = model.operator.fractal_dimension
    if dimension is None:
        return
    graph = model.graph
    factor = graph.apply("select", graph.apply("lt", 0, model.time), dimension * model.time ** (dimension - 1), 0)
    for place, (name, _) in enumerate(blueprint.equations):
        model.operator.written_rates[name] = model.rates[place]
        model.rates[place] = factor * model.rates[place]


def halve_orders_above_one(rewriter: Rewriter, blueprint: Blueprint) -> None:
    """State D^α y = f as D^(α/2) z = f with z(0) = 0, and D^(α/2) y = z + y′(0)·t^(1−α/2)/Γ(2 − α/2).

    Unlike y′ = z with D^(α−1) z = f, this has no order near 0 as α nears 1, and both states share one Galerkin matrix.
    """
    model = rewriter.model
    nodes = model.operator
    for name, order in nodes.above_one.items():
        assert nodes.time_scale is not None
        state = model.states[name]
        nodes.written_rates.setdefault(name, rewriter.rate(state))
        half = order / 2
        halfway = rewriter.add_hidden_state(f"{name} halfway", model.graph.zero)
        nodes.halfway[name] = halfway.label
        # The two halves bring θ^(2−α) between them, where θ^(1−α) is due.
        rewriter.set_rate(halfway, rewriter.rate(state) / nodes.time_scale)
        rate = halfway
        if name in nodes.initial_rates:
            drift = (model.time / nodes.time_scale) ** (1 - half) / model.graph.apply("gamma", 2 - half)
            rate += nodes.initial_rates[name] * drift
        rewriter.set_rate(state, rate)
        rewriter.set_order(state, half)
        rewriter.set_order(halfway, half)
