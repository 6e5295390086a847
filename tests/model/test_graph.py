import pytest

from fraccore.model.graph import Graph, Varies, ancestry, evaluate


def test_nodes_take_python_arithmetic_from_either_side():
    def formula(x):
        return (1 + x) * (2 * x - 3) / (4 - x**2) + 5 / -x + 2**x

    x = Graph().input("x", Varies.STATE)
    node = formula(x)
    assert evaluate(ancestry([node]), {x: 0.7})[node] == pytest.approx(formula(0.7))
