from types import SimpleNamespace

import pytest

import fraccore
from fraccore.core import checkpoints
from fraccore.core import monitor as monitor_module


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(checkpoints, "time", clock)
    monkeypatch.setattr(monitor_module, "time", clock)
    return clock


def test_progress_stays_within_its_stage_and_never_passes_one():
    monitor = fraccore.Monitor()
    with monitor.stage(0, 0.5):
        monitor.advance(1.5)
    assert monitor.progress == 0.5
    with monitor.stage(0.9, 1.05):
        monitor.advance(1)
    assert monitor.progress == 1


def saves_of_ten_steps(clock, seconds_per_save):
    """Return the times of the saves, when each step takes a second."""
    times = []

    def save(key, data):
        times.append(clock.now)
        clock.now += seconds_per_save

    monitor = fraccore.Monitor(SimpleNamespace(load=lambda key: None, save=save))
    with monitor.scope(0):
        for step in range(10):
            clock.now += 1
            monitor.journal.step(step, lambda: None)
    return times


@pytest.mark.parametrize(("seconds_per_save", "times"), [(0, [3, 6, 9]), (1, [3, 10])])
def test_a_journal_is_saved_every_few_seconds_and_less_often_if_that_is_slow(clock, seconds_per_save, times):
    assert saves_of_ten_steps(clock, seconds_per_save) == times


def test_a_journal_that_is_too_large_is_not_saved(clock, monkeypatch):
    monkeypatch.setattr(monitor_module, "_MAX_JOURNAL_BYTES", 1)
    assert saves_of_ten_steps(clock, 0) == []


def test_without_a_store_no_state_is_built(clock):
    monitor = fraccore.Monitor()
    with monitor.scope(0):
        clock.now += 1000
        monitor.journal.mark(pytest.fail)
        monitor.offer_best(pytest.fail)
        assert monitor.journal.resume(lambda: "start") == "start"
