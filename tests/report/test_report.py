import base64
import csv
import io
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import fraccore
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.arrows import arrows
from fraccore.model.catalogue import examples
from fraccore.model.checking import check, expand
from fraccore.report import mathml
from fraccore.report.drawing import render
from fraccore.report.tables import csv_of
from fraccore.tasks.registry import REGISTERED
from tests.scenarios import DECAY, LOCKDOWN
from tests.tasks.analyse.treated import BACKWARD
from tests.tasks.fit.forecasts.outbreak import BACKTESTED

HOSTILE = "<script>alert(1)</script> $\\frac{$ & \x07"
MAP = examples()["r0-map"] | {"sweep": {"beta": [0.002, 0.01, 0.02], "controls.v.value": [0.02, 0.1, 0.2]}}
SHOWN = {
    "fit": examples()["fit"],
    **dict.fromkeys(("forecast", "backtest", "scores"), BACKTESTED),
    "varying": DECAY
    | {
        "task": "fit",
        "fit": {
            "data": {"time": [0.2, 0.4, 0.6, 0.8], "columns": {"y": [0.8, 0.7, 0.5, 0.3]}},
            "observe": {"y": {"level": "y"}},
            "estimate": {"k": {"min": 0.1, "max": 9, "every": 0.5}},
            "draws": 8,
        },
    },
    "constraints": DECAY | {"constraints": {"floor": {"path": "y >= 0.5"}}},
    **dict.fromkeys(("curves", "sweep"), MAP),
    "strategies": LOCKDOWN | {"compare": {"harm": {"integral": "I"}, "spend": {"integral": "u"}}},
    **dict.fromkeys(("trajectories", "controls", "costates", "convergence", "phase", "diagram"), LOCKDOWN),
    **dict.fromkeys(
        ("sensitivity", "bands"),
        DECAY
        | {
            "task": "sensitivity",
            "sensitivity": {"vary": {"k": {"min": 1, "max": 2}}, "of": ["summary.y.final"], "samples": 9},
        },
    ),
    **dict.fromkeys(
        ("r-effective", "eigenvalues", "equilibria"), {"task": "analyse", "model": "seir-general-incidence"}
    ),
    **dict.fromkeys(("bifurcation", "bifurcation-r0"), BACKWARD),
}


def texts_in(svg):
    return [element.text or "" for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize(
    "name", sorted({"curves", "sweep", *(plot.name for task in REGISTERED for plot in task.presentation.plots)})
)
def test_each_figure_is_drawn_with_labelled_axes(name):
    figure = fraccore.run(SHOWN[name]).plot(name)
    panels = [axes for axes in figure.axes if axes.axison and axes.get_label() != "<colorbar>"]
    assert all(axes.get_xlabel() and axes.get_ylabel() and axes.has_data() for axes in panels)
    assert {"sweep": "R₀ = 1", "diagram": "γ"}.get(name, panels and panels[0].get_xlabel()) in texts_in(
        render(figure, "svg")
    )


def test_the_curves_are_the_results():
    result = fraccore.run(LOCKDOWN)
    drawn = [line.get_ydata() for line in result.plot().axes[1].lines]
    np.testing.assert_array_equal(drawn, [result.states["I"], result.baseline["states"]["I"]])
    with pytest.raises(LookupError, match="controls"):
        result.plot("control")


def test_the_diagram_has_the_papers_arrows():
    found = {f"{a.source or ''}>{a.target or ''}" for a in arrows(check(expand({"model": "seihr"}), DEFAULT_LIMITS))}
    assert found == {">S", "S>E", "S>R", "E>I", "I>H", "I>R", "H>R", "S>", "E>", "I>", "H>", "R>"}


def test_doses_that_hold_no_state_stay_in_their_group():
    equations = {"S1": "-v1", "R1": "v1", "S2": "-v2", "R2": "v2", "X": "c"}
    parameters = {"v1": 2, "v2": 3, "c": 4}
    scenario = {"equations": equations, "parameters": parameters, "initial": dict.fromkeys(equations, 1), "horizon": 1}
    found = {(arrow.source, arrow.target) for arrow in arrows(check(expand(scenario), DEFAULT_LIMITS))}
    assert found == {("S1", "R1"), ("S2", "R2"), (None, "X")}


def test_mathematics_is_typeset():
    typeset = mathml.expression("-beta1*S/(1 + I_A^2)")
    assert re.sub("</?mrow>|<mspace[^>]*>", "", typeset) == (
        "<mo>−</mo><mfrac><msub><mi>β</mi><mi>1</mi></msub><mi>S</mi>"
        "<mn>1</mn><mo>+</mo><msup><msub><mi>I</mi><mi>A</mi></msub><mn>2</mn></msup></mfrac>"
    )


def test_the_report_stands_alone_and_text_stays_text(tmp_path):
    result = fraccore.run(
        DECAY
        | {"name": HOSTILE, "description": HOSTILE, "outputs": {HOSTILE: "y"}, "variants": {HOSTILE: {}, "_b": {}}}
    )
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page + result._repr_html_()
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert all(words in page for words in ("&lt;script&gt;", "<math", "Converged", "&#34;equations&#34;"))
    curves = base64.b64decode(re.search(r'base64,([^"]+)', page)[1])
    assert {"<script>alert(1)</script> $\\frac{$ &", "_b"} <= {text.strip() for text in texts_in(curves)}


def test_text_in_a_csv_is_never_a_formula():
    cells = ["=1+1", "+1", "-1", "@a", "\t=1", " =1", "a;=1", -1.5, float("nan")]
    text = b"".join(csv_of(["=h"], [cells])).decode()
    assert list(csv.reader(io.StringIO(text))) == [["'=h"], [*(f"'{cell}" for cell in cells[:6]), "a;=1", "-1.5", ""]]
    assert '"a;=1"' in text


def test_a_result_is_a_table_a_text_and_a_pickle():
    result = fraccore.run(LOCKDOWN)
    frame = result.to_dataframe()
    assert list(frame.columns[:6]) == ["time", "S", "I", "R", "u", "baseline.S"]
    np.testing.assert_array_equal(frame["u"], result.controls["u"])
    assert f"{result.cost['total']:.7g}" in repr(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("more", [{}, {"initial.y": [1, 2, 3]}], ids=["lines", "map"])
def test_a_sweep_crosses_out_the_points_that_did_not_converge(more):
    """Euler's method with steps of 1 is unstable for k above 2."""
    decay = {"equations": {"y": "-k*y"}, "parameters": {"k": 1}, "initial": {"y": 1}, "horizon": 16}
    result = fraccore.run(decay | {"solver": {"method": "euler", "steps": 16}, "sweep": more | {"k": [0.01, 0.02, 3]}})
    (crosses,) = [line for line in result.plot("sweep").axes[0].lines if line.get_label() == "not converged"]
    assert set(crosses.get_xdata()) == {3}
