import itertools
import sys

import pytest
import sympy

import fraccore
from fraccore.core.errors import Cancelled
from fraccore.model.graph import Graph
from fraccore.model.model import Model
from fraccore.tasks.analyse.symbolic import derivations
from fraccore.tasks.analyse.symbolic.derivations import BUDGET_SECONDS, PAUSE_SECONDS, Derivations
from tests.scenarios import codes

x = sympy.Symbol("x", real=True)


class Clocks:
    """The wall clock stands at `now`. The processor's clock moves by `tick` each time it is read."""

    def __init__(self):
        self.now = 0.0
        self.spent = 0.0
        self.tick = 0.0

    def processor(self):
        self.spent += self.tick
        return self.spent


@pytest.fixture(autouse=True)
def clocks(monkeypatch):
    clocks = Clocks()
    monkeypatch.setattr(derivations, "monotonic", lambda: clocks.now)
    monkeypatch.setattr(derivations, "thread_time", clocks.processor)
    return clocks


@pytest.fixture
def model():
    graph = Graph()
    return Model(graph, graph.zero, graph.zero)


def long_work(_):
    return [sympy.expand((x + k) ** 3) for k in range(20)]


def sir(incidence):
    return {
        "task": "analyse",
        "equations": {"S": f"mu - mu*S - {incidence}", "I": f"{incidence} - gamma*I"},
        "parameters": {"beta": 0.6, "gamma": 0.1, "mu": 0.05},
        "initial": {"S": 0.9, "I": 0.1},
        "infections": {"I": incidence},
        "horizon": 1,
    }


def test_waiting_for_a_core_costs_no_budget(clocks, model):
    def delayed(model):
        clocks.now += 100 * BUDGET_SECONDS
        return long_work(model)

    assert Derivations(model).derive("r0", delayed) == long_work(model)


@pytest.mark.parametrize("calls_before", range(6))
def test_work_is_stopped_wherever_the_deadline_falls(clocks, model, calls_before):
    """Python drops an exception that is raised while it closes an unfinished generator."""

    def overrunning(_):
        clocks.spent += BUDGET_SECONDS
        for _ in range(calls_before):
            (lambda: None)()
        for _ in range(1000):
            next(sympy.preorder_traversal(x))
        return "finished"

    trace = sys.gettrace()
    run = Derivations(model)
    assert run.derive("r0", overrunning) is None
    assert run.too_slow == {"r0"}
    assert sys.gettrace() is trace


def test_slow_work_is_tried_once_per_pause_and_an_answer_is_kept(clocks, model):
    attempts = []

    def slow_twice(model):
        attempts.append(clocks.now)
        if len(attempts) <= 2:
            clocks.spent += BUDGET_SECONDS
        return long_work(model)

    for point in range(1000):
        clocks.now = point * PAUSE_SECONDS / 256
        run = Derivations(model)
        answered = run.derive("r0", slow_twice) is not None
        assert answered == (point >= 512)
        assert run.too_slow == (set() if answered else {"r0"})
    assert attempts == [0, PAUSE_SECONDS, 2 * PAUSE_SECONDS]


def test_a_group_shares_one_budget_and_goes_on_where_it_stopped(clocks, model):
    def capital(_, name):
        clocks.spent += 0.6 * BUDGET_SECONDS
        return name.upper()

    assert Derivations(model).derive_each("adjoint", capital, "abc") == {"a": "A", "b": "B", "c": None}
    clocks.now += PAUSE_SECONDS
    assert Derivations(model).derive_each("adjoint", capital, "abc") == {"a": "A", "b": "B", "c": "C"}


@pytest.mark.parametrize(
    "work",
    [
        lambda: sympy.solve(abs(sympy.Symbol("z")) - 1),
        lambda: sympy.zeros(2).LUsolve(sympy.ones(2, 1)),
        lambda: sympy.Max(sympy.nan, x),
        lambda: sympy.zoo < 1,
        lambda: complex(x),
        lambda: sympy.Poly(sympy.sin(x), x),
    ],
    ids=["no method", "singular", "not comparable", "not real", "no number", "no polynomial"],
)
def test_no_closed_form_is_an_answer(model, work):
    attempts = itertools.count()

    def step(_):
        next(attempts)
        return work()

    run = Derivations(model)
    assert [run.derive("r0", step), run.derive("r0", step)] == [None, None]
    assert next(attempts) == 1
    assert not run.too_slow


@pytest.mark.parametrize(
    "error", [TypeError, ValueError, KeyError, AttributeError, Cancelled, MemoryError, KeyboardInterrupt]
)
def test_any_other_error_surfaces_and_is_not_kept(model, error):
    def faulty(_):
        raise error

    for _ in range(2):
        with pytest.raises(error):
            Derivations(model).derive("r0", faulty)


def test_a_formula_that_ran_out_of_time_is_warned_of_and_comes_back(clocks):
    scenario = sir("7*beta*S*I")
    clocks.tick = BUDGET_SECONDS
    slow = fraccore.run(scenario)
    assert slow.formulas["r0"] is None
    assert list(codes(slow)) == ["formula-too-slow"]
    assert slow.converged
    assert slow.r0 == pytest.approx(42)

    clocks.tick = 0
    assert fraccore.run(scenario).warnings == slow.warnings
    clocks.now += PAUSE_SECONDS
    later = fraccore.run(scenario)
    assert later.formulas["r0"]["text"] == "7*beta/gamma"
    assert not later.warnings


@pytest.mark.parametrize(
    ("factor", "value"),
    [
        ("min(1/I, 2)", 2),
        ("(1.0001*S)^5000", 1.0001**5000),
        ("((1.0001*S)^200*(1.0003*S)^200*(1.0007*S)^200*(1.0009*S)^200)^2", (1.0001 * 1.0003 * 1.0007 * 1.0009) ** 400),
    ],
    ids=["undefined at 0", "a long power", "a long base"],
)
def test_a_model_with_no_closed_form_has_its_numbers_and_no_warning(factor, value):
    result = fraccore.run(sir(f"beta*S*I*{factor}"))
    assert result.r0 == pytest.approx(6 * value)
    assert result.formulas["r0"] is None
    assert "formula-too-slow" not in codes(result)


def test_an_incidence_with_no_linear_part_has_the_formula_zero():
    assert fraccore.run(sir("beta*S*I^2")).formulas["r0"]["text"] == "0"
