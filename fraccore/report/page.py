"""The report, as one HTML file that needs nothing else, and its short form for notebooks."""

import base64
import json
from collections.abc import Iterator, Mapping
from typing import Any

import jinja2
from markupsafe import Markup

from fraccore.operators import CAPUTO
from fraccore.report import mathml, summary
from fraccore.report.presentation import EquationGroup, Presentation, Section, Shown, scenario_of

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_UNTYPESET = ("phases", "fractal_dimension", "initial_rates")
"""The keys of the operator that an equation does not show, and a table does."""
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("fraccore.report", "."), autoescape=True)


def _model(scenario: Mapping[str, Any]) -> Iterator[EquationGroup]:
    operator = scenario.get("operator", CAPUTO.name)
    shared_order = scenario.get("order", 1)
    if scenario.get("phases") or not isinstance(shared_order, (int, float)):
        shared_order = "α"
    equations = []
    for state, text in scenario.get("equations", {}).items():
        order = scenario.get("orders", {}).get(state, shared_order)
        equations.append((mathml.derivative(state, operator, order), text))
    yield EquationGroup("Equations", equations)
    named = {**scenario.get("definitions", {}), **scenario.get("outputs", {})}
    yield EquationGroup("where", [(mathml.name(name), text) for name, text in named.items()])
    cost = scenario.get("cost", {})
    yield EquationGroup("Cost", [(mathml.name(key), text) for key, text in cost.items() if key != "from"])
    for name, constraint in scenario.get("constraints", {}).items():
        for kind, text in constraint.items():
            yield EquationGroup(f"Constraint '{name}' ({kind})", [("", text)])


def _typeset(group: EquationGroup) -> list[Markup]:
    return [Markup(mathml.equation(left, mathml.expression(text))) for left, text in group.equations]


def _values(scenario: Mapping[str, Any]) -> Iterator[Section]:
    if any(key in scenario for key in _UNTYPESET) or not isinstance(scenario.get("order", 1), (int, float)):
        given = [key for key in ("operator", "order", *_UNTYPESET) if key in scenario]
        yield Section(
            "Operator", ["key", "value"], [[key, json.dumps(scenario[key], ensure_ascii=False)] for key in given]
        )
    for key in ("parameters", "initial", "controls"):
        rows = []
        for name, value in scenario.get(key, {}).items():
            rows.append([name, json.dumps(value) if isinstance(value, dict) else summary.show(value)])
        if rows:
            yield Section(key.capitalize(), ["name", "value"], rows)


def _shared(document: Shown, presentation: Presentation, figures: Mapping[str, bytes]) -> dict[str, Any]:
    titles = {plot.name: plot.title for plot in presentation.plots}
    return {
        "title": summary.title_of(document),
        "verdict": summary.verdict(document, presentation),
        "converged": document.get("convergence", {}).get("converged"),
        "warnings": document.get("warnings", ()),
        "sections": presentation.sections_of(document),
        "figures": [(titles[name], base64.b64encode(svg).decode()) for name, svg in figures.items()],
    }


def card(document: Shown, presentation: Presentation, figures: Mapping[str, bytes]) -> str:
    """Return the short form. `figures` maps names to SVG."""
    return _TEMPLATES.get_template("card.html").render(_shared(document, presentation, figures))


def report(document: Shown, presentation: Presentation, figures: Mapping[str, bytes]) -> str:
    """Return the whole page. `figures` maps names to SVG."""
    scenario = scenario_of(document)
    groups = list(_model(scenario))
    for formulas in presentation.formulas:
        groups += formulas(document)
    return _TEMPLATES.get_template("report.html").render(
        _shared(document, presentation, figures),
        policy=POLICY,
        provenance=document["provenance"],
        description=scenario.get("description"),
        model=[(group.title, _typeset(group)) for group in groups if group.equations],
        values=list(_values(scenario)),
        scenario=json.dumps(scenario, indent=2, ensure_ascii=False),
    )
