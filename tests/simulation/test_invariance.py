"""A result does not depend on how its model is written."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fraccore
from tests.scenarios import codes

STATES = ("S", "I", "R")
INFECTIONS = ["b*{S}*{I}", "b*{S}*{I}/({S} + {I} + {R})", "b*{S}*{I}/(1 + {I})", "if({I} > 0.1, b/8, b)*{S}*{I}"]
DOSES = ["0.01*{S}", "0.05", "if({S} > 0.2, 0.05, 0)"]
RATES = {"S": "-{infection} - {doses}", "I": "{infection} - 0.2*{I}", "R": "0.2*{I} + {doses}"}
INITIAL = {"S": 0.99, "I": 0.01, "R": 0}

models = st.fixed_dictionaries(
    {
        "infection": st.sampled_from(INFECTIONS),
        "doses": st.sampled_from(DOSES),
        "b": st.sampled_from([0.5, 1.5, 4]),
        "operator": st.sampled_from(["caputo", "atangana-baleanu", "caputo-fabrizio"]),
        "order": st.sampled_from([0.6, 0.9, 1]),
    }
)
spellings = st.fixed_dictionaries(
    {
        "defined": st.booleans(),
        "names": st.permutations(["S", "I", "R"]) | st.just(["x", "y", "z"]),
        "listed": st.permutations(STATES),
        "units": st.tuples(*[st.sampled_from([1, 1e-3, 1e6])] * 3),
    }
)
PLAIN = {"defined": False, "names": STATES, "listed": STATES, "units": (1, 1, 1)}


def outcome(model, spelling):
    """Return the verdict, the warnings' codes and the states in the plain units, or else the failure's code."""
    names = dict(zip(STATES, spelling["names"], strict=True))
    units = dict(zip(STATES, spelling["units"], strict=True))
    values = {state: f"({names[state]}/{units[state]})" for state in STATES}
    definitions = {term: model[term].format(**values) for term in ("infection", "doses")}
    terms = {term: term for term in definitions} if spelling["defined"] else definitions
    scenario = {
        "equations": {
            names[state]: f"{units[state]}*({RATES[state].format(**values, **terms)})" for state in spelling["listed"]
        },
        "definitions": definitions if spelling["defined"] else {},
        "parameters": {"b": model["b"]},
        "initial": {names[state]: units[state] * INITIAL[state] for state in STATES},
        "operator": model["operator"],
        "order": model["order"],
        "horizon": 20,
        "times": 11,
        "solver": {"tolerance": 1e-6},
    }
    try:
        result = fraccore.run(scenario)
    except fraccore.Failed as failure:
        return False, [failure.code], None
    return result.converged, sorted(codes(result)), [result.states[names[state]] / units[state] for state in STATES]


@given(model=models, spelling=spellings)
@example(
    model={"infection": INFECTIONS[3], "doses": DOSES[0], "b": 4, "operator": "caputo-fabrizio", "order": 0.6},
    spelling=PLAIN | {"units": (1, 1e-3, 1e6)},
)
@settings(max_examples=12)
def test_definitions_names_order_and_units_change_nothing(model, spelling):
    converged, warned, states = outcome(model, PLAIN)
    other_converged, other_warned, other_states = outcome(model, spelling)
    assert (other_converged, other_warned) == (converged, warned)
    if converged:
        sizes = np.abs(states).max(axis=1, keepdims=True)
        assert (np.abs(np.subtract(states, other_states)) <= 2e-6 * sizes).all()
