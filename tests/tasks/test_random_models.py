"""Random compartment models, as people write them, end in a result, `Refused` or `Failed`, and in nothing else."""

import json
import random

import pytest

import fraccore

INCIDENCES = (
    "beta*{S}*{I}/N",
    "beta*{S}*{I}/N",
    "beta*{S}*{I}/N0",
    "beta*{S}*{I}/(N0 + 5*{I})",
    "beta*{S}*{I}/N0/(1 + ({I}/(0.1*N0))^2)",
    "beta*{S}*{I}/N*exp(-10*{I}/N0)",
    "if({I} > 0.05*N0, 0.4, 1)*beta*{S}*{I}/N",
    "beta*(1 + 0.3*cos(t/10))*{S}*{I}/N",
    "beta*{S}*({I}/N0)^1.5",
)
DOSES = ("nu*S", "nu*S", "if(t > 10, nu, 0)*S", "min(nu*N0, S)", "nu*N0", "if(S > 0, nu*N0, 0)")
OPERATORS = ("caputo", "caputo", "caputo", "atangana-baleanu", "caputo-fabrizio")
BRIEFLY = {"time_limit": 0.5, "tolerance": 1e-4}


def random_flows(draw):
    """Return the states, the flows as (source, target, rate), and the new-infection terms."""
    infected = draw.choice([["I"], ["I"], ["E", "I"], ["E", "I", "H"]])
    recovered = draw.choice(["R", "R", "R", "S"])
    infectious = "(I + 0.2*H)" if "H" in infected else "I"
    incidence = "(1 - u)*" + draw.choice(INCIDENCES)
    new_infections = incidence.format(S="S", I=infectious)
    flows = [("S", infected[0], new_infections), ("I", recovered, "gamma*I")]
    if "E" in infected:
        flows.append(("E", "I", "0.2*E"))
    if "H" in infected:
        flows += [("I", "H", "0.02*I"), ("H", recovered, "0.1*H")]
    if recovered == "R" and draw.random() < 0.4:
        flows.append(("R", "S", "0.01*R"))
    if draw.random() < 0.3:
        flows.append(("S", "V", draw.choice(DOSES)))
        if draw.random() < 0.5:
            breakthrough = incidence.format(S="0.2*V", I=infectious)
            flows.append(("V", infected[0], breakthrough))
            new_infections += f" + {breakthrough}"
    people = list(dict.fromkeys(state for flow in flows for state in flow[:2]))
    births = draw.choice([None, "mu*N", "mu*N", "mu*N0", "1.5*mu*N", "2*mu*N*(1 - N/(3*N0))"])
    if births:
        flows.append((None, "S", births))
        flows += [(state, None, f"mu*{state}") for state in people]
    if draw.random() < 0.6:
        flows.append(("I", draw.choice([None, "D"]), "delta*I"))
    if draw.random() < 0.2:
        flows.append((None, "C", new_infections))
    return people, flows, dict.fromkeys(infected, "0") | {infected[0]: new_infections}


def random_orders(draw, states):
    if draw.random() < 0.15:
        return {"orders": {state: draw.choice([0.7, 0.9, 1]) for state in states}}
    return {"order": draw.choice([1, 1, 0.99, 0.9, 0.7, 0.4])}


def random_model(seed):
    draw = random.Random(seed)
    people, flows, infections = random_flows(draw)
    equations = {}
    for source, target, rate in flows:
        for state, sign in ((source, "-"), (target, "+")):
            if state:
                equations[state] = f"{equations.get(state, '0')} {sign} ({rate})"
    size = draw.choice([1, 1000, 1e6, 1.4e9])
    initial = dict.fromkeys(equations, 0) | {"S": size, "I": size * draw.choice([0, 1e-6, 1e-5, 0.01, 0.01, 0.3])}
    if "R" in initial:
        initial["R"] = size * draw.choice([0, 0, 0.2])
    beta = draw.choice([0.05, 0.1, 0.3, 0.8, 3])
    if draw.random() < 0.2:
        beta = {"times": [0, 8, 20], "values": [beta, 0, beta / 2]}
    parameters = {
        "N0": size,
        "beta": beta,
        "gamma": draw.choice([0.1, 1 / 7, 0.5]),
        "mu": draw.choice([0, 4e-5, 4e-5, 0.001, 0.02]),
        "delta": draw.choice([0, 0.001, 0.01, 0.1]),
        "nu": draw.choice([0, 0.005, 0.05]),
    }
    scenario = {
        "equations": equations,
        "definitions": {"N": " + ".join(people)},
        "parameters": parameters,
        "initial": initial,
        "controls": {"u": {"min": 0, "max": 0.8}},
        "operator": draw.choice(OPERATORS),
        "horizon": draw.choice([30, 100, 365]),
        **random_orders(draw, equations),
    }
    if draw.random() < 0.9:
        scenario["infections"] = infections
    return scenario


def task_keys(task, model):
    """Return what turns a model into a scenario of this task."""
    size = model["parameters"]["N0"]
    gamma = {"gamma": {"min": 0.05, "max": 0.6}}
    if task == "control":
        return {"task": task, "cost": {"running": "10*I/N0 + u^2"}, "solver": BRIEFLY}
    if task == "fit":
        data = {"time": [3, 6, 9, 12, 15], "columns": {"ill": [size * share / 100 for share in (1, 2, 4, 3, 2)]}}
        fit = {"data": data, "observe": {"ill": {"level": "I"}}, "estimate": gamma, "starts": 1}
        return {"task": task, "fit": fit, "horizon": 15, "solver": BRIEFLY}
    if task == "sensitivity":
        targets = ["summary.I.peak", "r0"] if "infections" in model else ["summary.I.peak"]
        return {"task": task, "sensitivity": {"vary": gamma, "of": targets, "samples": 8}, "horizon": 15}
    if task == "sweep":
        return {"task": "analyse", "sweep": {"gamma": [0, 0.2]}, "horizon": 15}
    return {"task": task}


def run_and_show(task, seed, folder, *, draw_figure=False):
    """Return whether a result came out. If so, show it in every form."""
    model = random_model(seed)
    try:
        result = fraccore.run(model | task_keys(task, model))
    except (fraccore.Refused, fraccore.Failed):
        return False
    assert repr(result)
    result.save(folder, figures=False)
    assert json.loads((folder / "result.json").read_text())["convergence"]["converged"] == result.converged
    assert (folder / "result.csv").read_text()
    if draw_figure and result.figures:
        assert result.plot(result.figures[seed % len(result.figures)]).axes
    return True


@pytest.mark.parametrize("task", ["simulate", "analyse", "control", "fit", "sensitivity", "sweep"])
def test_a_few_random_models(task, tmp_path):
    shown = [run_and_show(task, seed, tmp_path) for seed in (4, 20)]
    assert any(shown)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "count"),
    [("simulate", 60), ("analyse", 60), ("control", 8), ("fit", 8), ("sensitivity", 8), ("sweep", 8)],
)
def test_many_random_models(task, count, tmp_path):
    shown = [run_and_show(task, seed, tmp_path, draw_figure=seed % 4 == 0) for seed in range(100, 100 + count)]
    assert sum(shown) >= count / 2
