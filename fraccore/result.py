"""What a run returns."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import orjson

from fraccore.report import catalogue, summary, tables
from fraccore.scenario.results import ResultDocument
from fraccore.scenario.writing import to_json

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_SERIES = (
    "time",
    "states",
    "outputs",
    "controls",
    "bounds",
    "caps",
    "costates",
    "r_effective",
    "observed",
    "fitted",
    "bands",
)


def _arrays(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _arrays(value) for key, value in tree.items()}
    return np.array(tree, dtype=float) if isinstance(tree, list) else tree


def with_arrays(document: dict[str, Any]) -> ResultDocument:
    """A result as JSON gave it, with its series as arrays again."""
    found = {key: _arrays(value) if key in _SERIES else value for key, value in document.items()}
    if found.get("baseline"):
        found["baseline"] = with_arrays(found["baseline"])
    if found.get("alternatives"):
        found["alternatives"] = [with_arrays(alternative) for alternative in found["alternatives"]]
    return cast(ResultDocument, found)


class Result(Mapping[str, Any]):
    """A result's keys, as items or as attributes: `result["time"]`, `result.states["I"]`. Series are NumPy arrays.

    Matplotlib, Jinja and pandas are imported only by the methods that need them.
    """

    def __init__(self, document: ResultDocument, points: Callable[[int], ResultDocument] | None = None) -> None:
        self._document, self._points = document, points

    def __getitem__(self, key: str) -> Any:
        return cast(dict[str, Any], self._document)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._document)

    def __len__(self) -> int:
        return len(self._document)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._document:
            raise AttributeError(f"This result has no '{key}'.")
        return self[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._document]

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._document,)

    @property
    def converged(self) -> bool:
        return bool(self._document.get("convergence", {"converged": False})["converged"])

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes."""
        return catalogue.figure_names(self._document)

    def to_dict(self) -> dict[str, Any]:
        """The result as the service gives it: lists for arrays, and None for NaN."""
        return cast(dict[str, Any], orjson.loads(to_json(self._document)))

    def point(self, index: int) -> "Result":
        """One point of a sweep, with its series."""
        if self._points is None:
            raise LookupError("Only the result of a sweep, or of variants, has points.")
        return Result(self._points(range(len(self._document["points"]))[index]))

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table of `result.csv`: a row an output time, or a row a point. Needs pandas."""
        import pandas

        header, rows = tables.table_of(self._document)
        return pandas.DataFrame(list(rows), columns=header)

    def plot(self, name: str | None = None) -> "Figure":
        """One of `figures`, by default the first."""
        from fraccore.report.drawing import draw

        return draw(self._document, name or self.figures[0], self._points)

    def save(self, folder: Path | str, *, figures: bool = True) -> None:
        """Write result.json and result.csv, and unless `figures` is false, report.html and each figure."""
        folder, document = Path(folder), self._document
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "result.csv").write_bytes(b"".join(tables.csv_of(*tables.table_of(document))))
        if figures:
            from fraccore.report.drawing import render
            from fraccore.report.page import report

            drawn = {}
            for name in self.figures:
                figure = self.plot(name)
                drawn[name] = render(figure, "svg")
                (folder / f"{name}.svg").write_bytes(drawn[name])
                for suffix in ("png", "pdf"):
                    (folder / f"{name}.{suffix}").write_bytes(render(figure, suffix))
            (folder / "report.html").write_text(report(document, drawn), encoding="utf-8")
        (folder / "result.json").write_bytes(to_json(document))

    def __repr__(self) -> str:
        return summary.as_text(self._document)

    def _repr_html_(self) -> str:
        from fraccore.report.drawing import render
        from fraccore.report.page import card

        return card(self._document, {name: render(self.plot(name), "svg") for name in self.figures[:1]})
