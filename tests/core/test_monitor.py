import math
from types import SimpleNamespace

import numpy as np
import pytest

import fraccore
from fraccore.core import checkpoints


class InMemory(dict):
    load = dict.get
    save = dict.__setitem__


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(checkpoints, "time", clock)
    return clock


def save(monitor, clock, state):
    checkpoint = monitor.checkpoint("loop")
    clock.now += checkpoints.SAVE_EVERY_SECONDS
    checkpoint.offer(lambda: state)


def test_progress_stays_within_its_stage_and_never_passes_one():
    monitor = fraccore.Monitor()
    with monitor.stage(0, 0.5):
        monitor.advance(1.5)
    assert monitor.progress == 0.5
    with monitor.stage(0.9, 1.05):
        monitor.advance(1)
    assert monitor.progress == 1


def test_a_checkpoint_comes_back_exactly(clock):
    arrays = [np.arange(6.0).reshape(2, 3).T, np.array([True]), np.array([2**60 + 1]), np.empty((0, 2)), np.array(0.1)]
    plain = {"best": math.inf, "seed": 2**100, "text": "a\nö", "none": None, "nested": [{"x": 0.1 + 0.2}]}
    monitor = fraccore.Monitor(InMemory())
    with monitor.scope(0):
        save(monitor, clock, {"arrays": arrays, "plain": plain, "nan": math.nan, "count": np.int64(3)})
    with monitor.scope(0):
        state = monitor.checkpoint("loop").load()
    assert (state["plain"], state["count"]) == (plain, 3)
    assert math.isnan(state["nan"])
    for loaded, saved in zip(state["arrays"], arrays, strict=True):
        np.testing.assert_array_equal(loaded, saved, strict=True)
        assert loaded.flags.writeable


def test_a_state_is_built_only_when_a_save_is_due(clock):
    monitor = fraccore.Monitor(InMemory())
    built_at = []
    with monitor.scope(0):
        checkpoint = monitor.checkpoint("loop")
        for clock.now in range(10):
            checkpoint.offer(lambda: built_at.append(clock.now))
    assert built_at == [3, 6, 9]


def test_without_a_store_no_state_is_built(clock):
    monitor = fraccore.Monitor()
    with monitor.scope(0):
        checkpoint = monitor.checkpoint("loop")
        clock.now += 1000
        checkpoint.offer(pytest.fail)
        assert checkpoint.load() is None


def test_scopes_keep_checkpoints_apart(clock):
    monitor = fraccore.Monitor(InMemory())
    with monitor.scope(0), monitor.scope(1):
        save(monitor, clock, "mine")
    loaded = []
    for outer, inner in [(0, 0), (0, 1), (1, 1)]:
        with monitor.scope(outer), monitor.scope(inner):
            loaded.append(monitor.checkpoint("loop").load())
    assert loaded == [None, "mine", None]


def test_two_loops_of_one_run_cannot_share_a_checkpoint():
    monitor = fraccore.Monitor()
    with monitor.scope(0):
        monitor.checkpoint("loop")
        with pytest.raises(RuntimeError, match="Two loops"):
            monitor.checkpoint("loop")


def test_a_state_that_cannot_be_stored_is_named(clock):
    monitor = fraccore.Monitor(InMemory())
    with monitor.scope(0), pytest.raises(TypeError, match="cannot hold a set"):
        save(monitor, clock, {"seen": {1}})
