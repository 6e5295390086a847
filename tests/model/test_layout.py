from fraccore.core.limits import Limits
from fraccore.model.compiled import directions, state_inputs
from fraccore.model.hamiltonian import adjoint_inputs
from fraccore.model.layout import Layout
from fraccore.model.problem import bind
from fraccore.scenario.document import Scenario

SCENARIO = {
    "equations": {"x": "-k*x + u", "y": "x - v", "z": "y"},
    "parameters": {"k": {"times": [0, 1], "values": [1, 2]}},
    "initial": {"x": 1, "y": 0, "z": 0},
    "controls": {"u": {}, "v": {}},
    "cost": {"running": "x^2 + u^2 + v^2"},
    "constraints": {"cap": {"path": "y <= 1"}},
    "horizon": 2,
}


def model_of(scenario):
    return bind(Scenario.model_validate(scenario), Limits()).model


def assert_the_models_rows_are_named(model, nodes, layout):
    assert len(nodes) == layout.size
    assert nodes[layout.time] is model.time
    assert nodes[layout.states : layout.states + 3] == list(model.states.values())
    assert nodes[layout.directions : layout.signals] == directions(model)
    assert nodes[layout.controls : layout.free] == [control.proposed for control in model.controls.values()]
    assert nodes[layout.free : layout.counting] == [control.free for control in model.controls.values()]
    assert nodes[layout.counting] is model.counting
    assert nodes[layout.schedules : layout.weights] == model.schedules


def test_the_models_own_unknowns_are_its_states():
    model = model_of(SCENARIO)
    nodes, layout = state_inputs(model)
    assert layout == Layout(0, 1, 4, 7, 7, 7, 7, 1, 7, 9, 11, 12, 12, 13, 13, 13)
    assert_the_models_rows_are_named(model, nodes, layout)


def test_the_adjoint_is_given_the_states_and_the_weights():
    model = model_of(SCENARIO)
    inputs = adjoint_inputs(model)
    assert inputs.layout == Layout(0, 1, 4, 7, 7, 7, 7, 7, 10, 12, 14, 15, 15, 16, 18, 20)
    assert_the_models_rows_are_named(model, inputs.nodes, inputs.layout)
    assert [node.label for node in inputs.costates] == ["λx", "λy", "λz"]
    assert [node.label for node in inputs.control_directions] == ["du", "dv"]
    assert len(inputs.weights) == 2
