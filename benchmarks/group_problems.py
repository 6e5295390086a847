"""Models with groups, whose answers are worked out from their matrices and not from their expressions."""

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp
from scipy.special import erfcx, gammaln

from benchmarks.known import CLOSED_FORM_DOUBT, SCIPY_DOUBT, Known, between, draw_frame, truths
from fraccore.core.arrays import Floats


def mixing(random: Generator) -> Known:
    """Draw D^α y = −A·y at order ½ or 1, where A is similar to a diagonal matrix. E_½(−x) is erfcx(x)."""
    size = int(random.integers(2, 9))
    order = float(random.choice([0.5, 1.0]))
    rates = np.array([between(random, 0.05, 20) for _ in range(size)])
    modes = np.linalg.qr(random.normal(size=(size, size)))[0] * random.uniform(0.5, 2, (size, 1))
    initial = random.uniform(0.5, 2, size)
    weights = np.linalg.solve(modes, initial)
    horizon = between(random, 0.5, 10)

    def curves(times: Floats) -> Floats:
        decays = np.exp(-np.outer(rates, times)) if order == 1 else erfcx(np.outer(rates, np.sqrt(times)))
        return np.asarray(modes @ (weights[:, None] * decays))

    doubt = 10 * CLOSED_FORM_DOUBT
    scenario = draw_frame(random, order, horizon, doubt) | {
        "groups": {"a": size, "b": "a"},
        "equations": {"y[a]": "-sum(b, A[a, b]*y[b])"},
        "parameters": {"A[a, b]": (modes * rates @ np.linalg.inv(modes)).tolist()},
        "initial": {"y[a]": initial.tolist()},
    }
    return Known(scenario, truths([f"y[{place + 1}]" for place in range(size)], curves, horizon), doubt)


def stages(random: Generator) -> Known:
    """Draw a chain of equal stages, which hold Poisson's probabilities."""
    size = int(random.integers(2, 30))
    rate = between(random, 0.1, 10)
    horizon = size / rate * between(random, 0.7, 3)
    passed = np.arange(size)[:, None]

    def curves(times: Floats) -> Floats:
        return np.asarray((rate * times) ** passed * np.exp(-rate * times - gammaln(passed + 1)))

    scenario = draw_frame(random, 1.0, horizon, CLOSED_FORM_DOUBT) | {
        "groups": {"k": size},
        "equations": {"E[k]": "rate*(E[k - 1] - E[k])"},
        "parameters": {"rate": rate},
        "initial": {"E[k]": 0, "E[1]": 1},
    }
    return Known(scenario, truths([f"E[{place + 1}]" for place in range(size)], curves, horizon))


def outbreak_by_age(random: Generator) -> Known:
    """Draw an SIR model with a contact matrix that is not symmetric, and solve it with SciPy."""
    size = int(random.integers(2, 7))
    people = np.array([between(random, 1e4, 1e7) for _ in range(size)])
    contacts = random.uniform(0.1, 2, (size, size)) / size
    recovery = between(random, 0.2, 0.8)
    horizon = between(random, 10, 60)

    def rates(_: float, state: Floats) -> Floats:
        susceptible, infectious = np.split(state, 2)
        infection = susceptible * (contacts @ (infectious / people))
        return np.concatenate([-infection, infection - recovery * infectious])

    initial = np.concatenate([0.999 * people, 0.001 * people])
    solved = solve_ivp(
        rates, (0, horizon), initial, "DOP853", rtol=3e-14, atol=1e-30, dense_output=True, max_step=horizon / 200
    )
    labels = [f"from{10 * place}" for place in range(size)]
    scenario = draw_frame(random, 1.0, horizon, SCIPY_DOUBT) | {
        "groups": {"a": labels, "b": "a"},
        "equations": {"S[a]": "-new[a]", "I[a]": "new[a] - gamma*I[a]"},
        "definitions": {"new[a]": "S[a]*sum(b, C[a, b]*I[b]/N[b])"},
        "parameters": {"gamma": recovery, "N[a]": people.tolist(), "C[a, b]": contacts.tolist()},
        "initial": {"S[a]": "0.999*N[a]", "I[a]": "0.001*N[a]"},
    }
    names = [f"{state}[{label}]" for state in "SI" for label in labels]
    return Known(scenario, truths(names, solved.sol, horizon), SCIPY_DOUBT)
