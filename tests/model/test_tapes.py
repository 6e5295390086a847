"""A function that runs from a tape gives what it gives when it is written out."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fraccore.model.codegen import Noise, Program, Tangent, program
from fraccore.model.codegen.tape import Tape
from fraccore.model.graph import Graph, Varies
from fraccore.model.layout import arrange
from fraccore.model.operations import OPERATIONS
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.system import Function, call_on_points


def loaded(compiled, numbers):
    constants = compiled.constants(numbers)
    pairs = zip(compiled.addresses, compiled.sizes, strict=True)
    return [Function(address, size, constants, compiled.layout) for address, size in pairs]


def test_every_operation_has_the_same_value_tangent_and_noise_on_a_tape(monkeypatch):
    graph = Graph()
    x, y, dx, dy = (graph.input("", Varies.STATE) for _ in range(4))
    signal = graph.input("", Varies.SIGNAL)
    slot = graph.slot("")
    roots = [x, x, signal, slot, slot * slot + 1, graph.number(7), x**2, x**3, x**2.5, 2 - y, x * x, signal * y / slot]
    for name, operation in OPERATIONS.items():
        roots.append(graph.apply(name, *itertools.islice(itertools.cycle([x, y, slot + 2]), operation.arity)))
    inputs = arrange(unknowns=[x, y], directions=[dx, dy], schedules=[signal])
    functions = [roots, Tangent(roots, {x: dx, y: dy}), Noise(roots)]
    points = np.array(list(itertools.product([-1.3, 0, 0.4, 2.2], [0, 0.7, 3], [0, 1.5], [0, -2], [0.9]))).T

    written = Program([slot], inputs, functions, WIDTH)
    monkeypatch.setattr(program, "_MOST_WRITTEN_OUT", 0)
    taped = Program([slot], inputs, functions, WIDTH)
    for expected, actual in zip(loaded(written, [0.3]), loaded(taped, [0.3]), strict=True):
        np.testing.assert_array_equal(call_on_points(actual, points), call_on_points(expected, points))


def test_a_long_sum_needs_few_registers():
    graph = Graph()
    x = graph.input("", Varies.STATE)
    root = graph.total(k * x for k in range(2, 500))
    assert Tape([root], {x: 0}, {}, {}).register_count == 3


def test_threads_can_run_one_tape_at_once():
    graph = Graph()
    x = graph.input("", Varies.STATE)
    compiled = Program([], arrange(unknowns=[x]), [[graph.total(k * x for k in range(1, 2001))]], WIDTH)
    [function] = loaded(compiled, [])
    batches = np.arange(4 * 2000.0).reshape(4, 1, -1)
    with ThreadPoolExecutor(4) as pool:
        sums = list(pool.map(lambda points: call_on_points(function, points), batches))
    assert np.array(sums) == pytest.approx(2000 * 2001 / 2 * batches, rel=1e-15)
