"""The report, as one HTML file that needs nothing else, and its short form for notebooks."""

import base64
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jinja2
from markupsafe import Markup

from fraccore.report import mathml, summary
from fraccore.report.catalogue import TITLES

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("fraccore.report", "."), autoescape=True)
_Group = tuple[str, list[Markup]]


def _named(title: str, texts: Mapping[str, Any], left: Callable[[str], str] = mathml.name) -> _Group:
    pairs = [(left(name), mathml.expression(text)) for name, text in texts.items()]
    return title, [Markup(mathml.equation(*pair)) for pair in pairs]


def _model(scenario: Mapping[str, Any]) -> Iterator[_Group]:
    orders, operator = scenario.get("orders", {}), scenario.get("operator", "caputo")
    pairs = [
        (mathml.derivative(state, operator, orders.get(state, scenario.get("order", 1))), mathml.expression(text))
        for state, text in scenario.get("equations", {}).items()
    ]
    yield "Equations", [Markup(mathml.equation(*pair)) for pair in pairs]
    yield _named("where", {**scenario.get("definitions", {}), **scenario.get("outputs", {})})
    yield _named("Cost", {key: text for key, text in scenario.get("cost", {}).items() if key != "from"})
    for name, constraint in scenario.get("constraints", {}).items():
        for kind, text in constraint.items():
            yield f"Constraint '{name}' ({kind})", [Markup(mathml.equation("", mathml.expression(text)))]


def _formulas(formulas: Mapping[str, Any]) -> Iterator[_Group]:
    groups = {
        "r0": {"R0": formulas.get("r0")},
        **{key: formulas.get(key) for key in ("disease_free", "adjoint", "controls")},
    }
    titles = ("R0", "The disease-free state", "The adjoint system, back from the horizon", "The control law")
    for title, (key, found) in zip(titles, groups.items(), strict=True):
        texts = {name: formula["text"] for name, formula in (found or {}).items() if formula}
        yield _named(title, texts, mathml.costate_derivative if key == "adjoint" else mathml.name)


def _values(scenario: Mapping[str, Any]) -> Iterator[summary.Section]:
    for key in ("parameters", "initial", "controls"):
        shown = {
            name: json.dumps(v) if isinstance(v, dict) else summary.show(v) for name, v in scenario.get(key, {}).items()
        }
        if shown:
            yield summary.Section(key.capitalize(), ["name", "value"], [list(item) for item in shown.items()])


def _shared(document: Mapping[str, Any], figures: Mapping[str, bytes]) -> dict[str, Any]:
    return {
        "title": summary.title_of(document),
        "verdict": summary.verdict(document),
        "converged": document.get("convergence", {}).get("converged"),
        "warnings": document.get("warnings", ()),
        "sections": list(summary.sections(document)),
        "figures": [(TITLES[name], base64.b64encode(svg).decode()) for name, svg in figures.items()],
    }


def card(document: Mapping[str, Any], figures: Mapping[str, bytes]) -> str:
    return _TEMPLATES.get_template("card.html").render(_shared(document, figures))


def report(document: Mapping[str, Any], figures: Mapping[str, bytes]) -> str:
    """`figures` maps names to SVG."""
    provenance = document["provenance"]
    scenario = provenance["scenario"]
    return _TEMPLATES.get_template("report.html").render(
        _shared(document, figures),
        policy=POLICY,
        provenance=provenance,
        description=scenario.get("description"),
        model=[group for group in (*_model(scenario), *_formulas(document.get("formulas", {}))) if group[1]],
        values=list(_values(scenario)),
        scenario=json.dumps(scenario, indent=2, ensure_ascii=False),
    )
