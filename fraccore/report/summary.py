"""The main numbers of a result, for people: the terminal, the notebook and the report all show these."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from fraccore.report.runs import run_names
from fraccore.report.tables import flatten

_MAX_ROWS = 30
_MAX_PEAKS = 4


class Section(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def show(value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e7 <= abs(value) < 1e13 else f"{value:.7g}"
    return printable(str(value))


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey and XML cannot hold."""
    return "".join(character if character.isprintable() else " " for character in text)


def _section(title: str, header: list[str], rows: Any, count: int | None = None) -> Section:
    found = [[show(cell) for cell in row] for row in islice(rows, _MAX_ROWS + 1)]
    if len(found) > _MAX_ROWS:
        found[-1] = [f"… {count - _MAX_ROWS:,} more" if count else "…", *[""] * (len(header) - 1)]
    return Section(title, header, found)


def _keyed(title: str, first: str, items: Mapping[str, Any] | None, *keys: str) -> Iterator[Section]:
    if items:
        header = [first, *(key.replace("_", " ") for key in keys)]
        yield _section(title, header, ([name, *map(item.get, keys)] for name, item in items.items()), len(items))


def verdict(document: Mapping[str, Any]) -> str:
    """Whether the numbers can be trusted, in a sentence or two."""
    if (found := document.get("convergence")) is None:
        return f"Failed. {document['error']['detail']}"
    error, tolerance = found["error_estimate"], found["tolerance"]
    scenario = document.get("provenance", {}).get("scenario", {})
    what = "the cost's" if scenario.get("task") == "control" else "the"
    what = "the largest" if "points" in document or "indices" in document else what
    bound = "with `steps` fixed" if scenario.get("solver", {}).get("steps") else f"against a tolerance of {tolerance:g}"
    words = "there is no error estimate" if error is None else f"{what} relative error is about {error:.1e}"
    gap = f" The optimality gap is {found['optimality_gap']:.1e}." if found.get("optimality_gap") is not None else ""
    state = "Converged" if found["converged"] else "Not converged"
    return f"{state}: {words}, {bound}.{gap}"


def headline(point: Mapping[str, Any], scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The few numbers by which one point of a sweep is told from another. Infected states come first."""
    found = {"r0": point["r0"]} if point.get("r0") is not None else {}
    found |= {f"estimates.{path}.value": item["value"] for path, item in point.get("estimates", {}).items()}
    found |= {"cost.total": point["cost"]["total"]} if "cost" in point else {}
    found |= {f"decisions.{path}": value for path, value in point.get("decisions", {}).items()}
    series = point.get("summary", {})
    for names in ([name for name in scenario.get("infections", ()) if name in series], series):
        found |= {f"summary.{name}.peak": series[name]["peak"] for name in names if series[name]["peak_time"]}
        found |= {f"summary.{name}.final": series[name]["final"] for name in names}
    return found or {path: v for path, v in flatten(point.get("indices"), "indices") if path.endswith(".value")}


def _points(points: Any, scenario: Mapping[str, Any]) -> Iterator[Section]:
    first = next((point for point in points if point["status"] == "succeeded"), points[0])
    names, numbers = ["variant"] * (first["variant"] is not None), list(headline(first, scenario))[:3]

    def row(point: Mapping[str, Any]) -> list[Any]:
        leaves = dict(flatten(point, ""))
        labels = [point["index"], *(point[name] for name in names), *point["values"].values()]
        outcome = point["convergence"]["converged"] if "convergence" in point else "failed"
        return [*labels, *(leaves.get(f".{path}") for path in numbers), outcome]

    header = ["index", *names, *map(show, first["values"]), *numbers, "converged"]
    yield _section("Points", header, map(row, points), len(points))


def _analysis(document: Mapping[str, Any]) -> Iterator[Section]:
    if document.get("r0") is not None:
        ranked = sorted((document.get("r0_sensitivity") or {}).items(), key=lambda item: -abs(item[1] or 0))
        yield _section("Reproduction number", ["", "value"], [["R0", document["r0"]]])
        if moving := [item for item in ranked if item[1]]:
            yield _section("Sensitivity of R0", ["parameter", "∂R0/∂p · p/R0"], moving, len(moving))
    if equilibria := document.get("equilibria"):
        names = list(equilibria[0]["state"])[:10]
        rows = ([e["kind"], e["stable"], e["critical_order"], *map(e["state"].get, names)] for e in equilibria)
        yield _section("Equilibria", ["kind", "stable", "critical order", *names], rows)
    yield from _keyed("Checks: numerical evidence, not proofs", "check", document.get("checks"), "holds", "detail")


def _fit(document: Mapping[str, Any]) -> Iterator[Section]:
    yield from _keyed("Estimates, with 95% intervals", "unknown", document.get("estimates"), "value", "low", "high")
    rival = document.get("integer_order", {})
    yield from _keyed("Estimates at order 1", "unknown", rival.get("estimates"), "value", "low", "high")
    fits = {
        name: part["goodness"] for name, part in (("as fitted", document), ("at order 1", rival)) if "goodness" in part
    }
    yield from _keyed("Goodness of fit", "model", fits, "rmse", "holdout_rmse", "aic")


def _decisions(document: Mapping[str, Any]) -> Iterator[Section]:
    if decisions := document.get("decisions"):
        ranges = document["provenance"]["scenario"]["decisions"]
        rows = ([path, value, ranges[path]["min"], ranges[path]["max"]] for path, value in decisions.items())
        yield _section("Decisions", ["decision", "value", "min", "max"], rows)


def _costs(document: Mapping[str, Any]) -> Iterator[Section]:
    if "cost" not in document or "equilibria" in document:
        return
    costs = {"this run": document["cost"]}
    if baseline := document.get("baseline"):
        names = run_names(document) if document.get("decisions") else ("with control", "without control")
        costs = dict(zip(names, (document["cost"], baseline["cost"]), strict=True))
    if document.get("relaxed_cost") is not None:
        costs["with any value between the levels"] = {"total": document["relaxed_cost"]}
    yield from _keyed("Cost", "", costs, "total", "running", "terminal")


def _constraints(document: Mapping[str, Any]) -> Iterator[Section]:
    """Columns that no constraint has a value in are left out."""
    constraints = document.get("constraints", {})
    baseline = (document.get("baseline") or {}).get("constraints", {})
    rows = {
        name: {**item, "holds_in_the_baseline": baseline.get(name, {}).get("holds")}
        for name, item in constraints.items()
    }
    keys = ("holds", "violation", "multiplier", "holds_in_the_baseline")
    known = [key for key in keys if any(row.get(key) is not None for row in rows.values())]
    yield from _keyed("Constraints", "constraint", rows, *known)


def _peaked(runs: list[Mapping[str, Any]], scenario: Mapping[str, Any]) -> list[str]:
    """The series whose peaks tell runs apart: the infected first, and then those that peak before the end."""
    summaries = [run["summary"] for run in runs]
    rising = [name for name in summaries[0] if any(summary[name]["peak_time"] for summary in summaries)]

    def order(name: str) -> tuple[bool, bool]:
        only_rises = all(summary[name]["peak"] == summary[name]["final"] for summary in summaries)
        return name not in scenario.get("infections", ()), only_rises

    return sorted(rising, key=order)[:_MAX_PEAKS]


def _alternatives(document: Mapping[str, Any]) -> Iterator[Section]:
    if not document.get("alternatives"):
        return
    runs = [{**document, "cost": document["cost"]["total"]}, *document["alternatives"]]
    paths = list(document.get("decisions", ()))
    names = _peaked(runs, document["provenance"]["scenario"])
    rows = (
        [
            f"alternative {place}" if place else "the optimum",
            run["cost"],
            *(run["decisions"][path] for path in paths),
            *(run["summary"][name]["peak"] for name in names),
        ]
        for place, run in enumerate(runs)
    )
    header = ["", "cost", *map(show, paths), *(f"peak of {show(name)}" for name in names)]
    yield _section("Other local optima", header, rows, len(runs))


def _strategies(document: Mapping[str, Any]) -> Iterator[Section]:
    if strategies := document.get("strategies"):
        keys = ["harm", "averted", "spend", "acer", "icer", "dominance"]
        paths = list(document.get("decisions", ()))
        rows = (
            [" + ".join(item["controls"]) or "(none)", *map(item.get, keys), *map(item.get("decisions", {}).get, paths)]
            for item in strategies
        )
        yield _section("Strategies", ["controls", *keys, *map(show, paths)], rows, len(strategies))


def sections(document: Mapping[str, Any]) -> Iterator[Section]:
    if "points" in document:
        yield from _points(document["points"], document["provenance"]["scenario"])
    yield from _fit(document)
    yield from _decisions(document)
    yield from _costs(document)
    yield from _constraints(document)
    yield from _alternatives(document)
    yield from _strategies(document)
    yield from _analysis(document)
    for target, indices in document.get("indices", {}).items():
        keys = [key for key in ("value", "low", "high", "total") if key in next(iter(indices.values()))]
        yield from _keyed(f"Sensitivity of {show(target)}", "input", indices, *keys)
    yield from _keyed("Summary", "", document.get("summary"), "peak", "peak_time", "minimum", "final", "integral")


def title_of(document: Mapping[str, Any]) -> str:
    provenance = document["provenance"]
    task = provenance["scenario"].get("task", "simulate")
    return show(provenance["scenario"].get("name") or f"{provenance['model'] or 'own model'}: {task}")


def aligned(section: Section) -> str:
    """A section's table as plain text."""
    rows = [section.header, *section.rows]
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_text(document: Mapping[str, Any]) -> str:
    parts = [f"{title_of(document)}\n{verdict(document)}"]
    parts += [f"{section.title}\n{aligned(section)}" for section in sections(document)]
    parts += [f"Warning: {show(warning['message'])}" for warning in document.get("warnings", ())]
    return "\n\n".join(parts)
