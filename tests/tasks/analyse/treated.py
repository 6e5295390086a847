"""A model with saturated treatment, whose bifurcation is backward."""

TREATED = {
    "task": "analyse",
    "equations": {"S": "10 - b*S*I - 0.1*S", "I": "b*S*I - 0.3*I - 2*I/(1 + 0.5*I)"},
    "parameters": {"b": 0.02},
    "initial": {"S": 90, "I": 10},
    "infections": {"I": "b*S*I"},
    "horizon": 5,
}
BACKWARD = TREATED | {"bifurcation": {"over": "b", "from": 0.004, "to": 0.03}}
