import fraccore


def test_progress_stays_within_its_stage_and_never_passes_one():
    monitor = fraccore.Monitor()
    with monitor.stage(0, 0.5):
        monitor.advance(1.5)
    assert monitor.progress == 0.5
    with monitor.stage(0.9, 1.05):
        monitor.advance(1)
    assert monitor.progress == 1
