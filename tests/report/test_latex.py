"""`tables.tex` and `curves.csv`."""

import csv
import re
import subprocess

import numpy as np
import pytest

import fraccore
from fraccore.report.latex import notation
from fraccore.report.latex.text import escaped
from tests.scenarios import DECAY, LOCKDOWN
from tests.tasks.fit.forecasts.outbreak import BACKTESTED

ODD = '[*\\input{x} $ & % # _ ^^M ~ <|> "é ß ệ Ж 中 😀\x07\n\\end{document}'
MANY = {f"rate_{number}": 1e-9 * number for number in range(1, 70)}
LONG_SUM = " + ".join(MANY)
AWKWARD = {
    "name": ODD,
    "groups": {"a": ["0–4 & 5%", "老人", "$x_1^{"]},
    "parameters": {"β": 0.5, "tau": 0.2, "заражение": 0.1, "k′": 1, "a_b_c": "2*tau", "c[a]": [1, 2, 3], **MANY},
    "equations": {
        "I_A[a]": "-β*c[a]*I_A[a](t - tau)/sum(a, I_A[a]) - заражение*k′*a_b_c^2",
        "é": f"-é*({LONG_SUM})/(1 + sqrt({LONG_SUM}))",
    },
    "initial": {"I_A[a]": 9, "é": 1},
    "events": {ODD: {"at": [0.5], "set": {"é": "é/2"}}},
    "order": 0.9,
    "horizon": 1,
}
STUDIES = {
    "awkward": AWKWARD,
    "variants": DECAY | {"variants": {ODD: {}, "b" * 90: {"order": 0.7}}, "sweep": {"k": list(range(1, 20))}},
    "analyse": {"task": "analyse", "model": "covid-ghana"},
    "wide": DECAY
    | {
        "parameters": DECAY["parameters"] | MANY,
        "sweep": {name: [1.2345678e-9] for name in list(MANY)[:8]},
    },
    "groups": {"model": "seir-age"},
    "control": LOCKDOWN | {"compare": {"harm": {"integral": "I"}, "spend": {"integral": "u"}}},
    "fit": BACKTESTED,
    "sensitivity": DECAY
    | {
        "task": "sensitivity",
        "sensitivity": {"vary": {"k": {"min": 1, "max": 2}}, "of": ["summary.y.final"], "samples": 9},
    },
}
CHOSEN_ORDER = {
    "task": "sensitivity",
    "sensitivity": {"vary": {"order": {"min": 0.7, "max": 0.9}}, "of": ["summary.y.final"], "samples": 9},
}
TABLES = {
    "variants": "points",
    "analyse": "equilibria",
    "control": "strategies",
    "fit": "scores-of-the-backtest",
}


def saved(scenario, folder, name="tables.tex"):
    fraccore.run(scenario).save(folder, figures=False)
    return (folder / name).read_text(encoding="utf-8")


@pytest.mark.latex
@pytest.mark.parametrize("name", STUDIES)
def test_it_compiles_with_the_packages_that_it_names_and_fits_the_page(name, tmp_path):
    source = saved(STUDIES[name], tmp_path)
    assert f"{{tab:{TABLES.get(name, 'parameters')}}}" in source
    (packages,) = re.findall(r"^% (\\usepackage.*)", source, re.MULTILINE)
    paper = rf"\documentclass{{article}}{packages}\begin{{document}}\input{{tables}}\end{{document}}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300, check=False)
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert not re.findall("Overfull.*|Missing character.*|.*multiply defined", log)
    # A bitmap font would have to be made first, with programs that a small installation may lack.
    assert "pk>" not in log.replace("\n", "")


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("-beta1*S/(1 + I_A^2)", r"-\frac{{\beta}_{1}\,S}{1 + I_{A}^{2}}"),
        ("a - (b - c)*2", r"a - (b - c) \cdot 2"),
        ("x*2^y", r"x \cdot 2^{y}"),
        ("(a^b)^c", "(a^{b})^{c}"),
        ("sum(b, C[a, b]*I[b-1](t - tau))*S", r"(\sum_{b} C_{a,b}\,I_{b-1}(t - {\tau}))\,S"),
        ("lambda_I_A", r"{\lambda}_{I_{A}}"),
        ("2.5e-9", r"2.5\times 10^{-9}"),
    ],
)
def test_an_expression_is_set_as_written(text, source):
    assert notation.joined(notation.expression(text)).source == source


def test_text_is_escaped():
    assert escaped("5% é_β 中").source == r"5\% \'{e}\_$\beta$ {[U+4E2D]}"


def test_a_table_has_the_rows_that_the_summary_leaves_out(tmp_path):
    source = saved(DECAY | {"order": 0.8, "sweep": {"k": list(range(1, 41))}}, tmp_path)
    assert r"{}^{\text{C}}\!D_t^{0.8} y &=" in source
    assert "\n$39$ & $40$ & " in source
    assert re.search(r"^\$k\$ & .* & swept", source, re.MULTILINE)


@pytest.mark.parametrize("study", [{"variants": {"a": {}, "b": {"order": 1}}}, CHOSEN_ORDER])
def test_an_order_that_the_study_chooses_is_a_symbol(study, tmp_path):
    assert r"D_t^{{\alpha}} y &=" in saved(DECAY | {"order": 0.8} | study, tmp_path)


def test_the_curves_are_tidy_and_names_stay_text(tmp_path):
    scenario = {
        "equations": {"y": "-value*y"},
        "parameters": {"value": 1},
        "initial": {"y": 1},
        "horizon": 1,
        "variants": {"=1+1": {}},
        "sweep": {"value": [1, 2]},
    }
    rows = list(csv.DictReader(saved(scenario, tmp_path, "curves.csv").splitlines()))
    assert {(row["index"], row["variant"], row["kind"], row["name"]) for row in rows} == {
        (index, "'=1+1", "state", "y") for index in "01"
    }
    rate, time, value = np.array([[row["values.value"], row["time"], row["value"]] for row in rows], dtype=float).T
    np.testing.assert_allclose(value, np.exp(-rate * time), rtol=1e-5)
