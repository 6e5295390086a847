"""Scenarios that several tests start from."""

DECAY = {"equations": {"y": "-k*y"}, "parameters": {"k": 1}, "initial": {"y": 1}, "horizon": 1}
SIR = {
    "equations": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    "parameters": {"beta": 0.4, "gamma": 0.1},
    "initial": {"S": 0.99, "I": 0.01, "R": 0},
    "horizon": 100,
}
LOCKDOWN = SIR | {
    "task": "control",
    "equations": {"S": "-(1 - u)*beta*S*I", "I": "(1 - u)*beta*S*I - gamma*I", "R": "gamma*I"},
    "controls": {"u": {"min": 0, "max": 0.9}},
    "cost": {"running": "10*I^2 + u^2"},
}
BLOW_UP = {"equations": {"y": "y^2"}, "initial": {"y": 1}, "horizon": 2}


def slow(steps):
    """One kernel call of O(steps²) work: one to ten seconds at 120,000."""
    return {"model": "seihr", "solver": {"method": "pece", "steps": steps, "history": "direct"}}


ENDLESS = slow(3_000_000)


def codes(result):
    return [warning["code"] for warning in result["warnings"]]
