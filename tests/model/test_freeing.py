import subprocess
import sys

import pytest

from tests.harness import ROOT

SCRIPT = """
import gc
import fraccore
gc.disable()
for power in range(70):
    fraccore.run({"task": "analyse", "equations": {"y": f"1 - {power + 1}*y"}, "initial": {"y": 1}, "horizon": 1})
print(gc.collect() > 0)
"""


@pytest.mark.slow
def test_compiled_models_are_freed_from_a_garbage_cycle_without_a_crash():
    finished = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert (finished.returncode, finished.stdout) == (0, "True\n")
