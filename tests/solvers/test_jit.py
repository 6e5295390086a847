"""Permissions do not bind root, so a folder is made unwritable by putting a file in its place."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.harness import ROOT

RUN_A_KERNEL = """
import numpy as np
from fraccore.solvers.descent import first_order_gain
from fraccore.solvers.jit import is_cached

ones = np.ones(2)
print(first_order_gain(ones, 3 * ones, 0 * ones, 2 * ones, ones), is_cached(first_order_gain))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the source in which nothing can be cached."""
    folder = tmp_path / "install"
    for package in ("fraccore", "services"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for parent in {file.parent for file in folder.rglob("*.py")}:
        parent.chmod(0o755)
        (parent / "__pycache__").touch()
    return folder


def run(install, home, program):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_", "MPL"))}
    env |= {"HOME": str(home), "PYTHONPATH": str(install)}
    done = subprocess.run([sys.executable, "-c", program], cwd=install, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr.count("NUMBA_CACHE_DIR")


@pytest.mark.slow
def test_with_no_writable_folder_the_api_imports_and_kernels_run(install, tmp_path):
    home = tmp_path / "a-file"
    home.touch()
    program = "import services.api.app, fraccore.report.drawing, fraccore.warm" + RUN_A_KERNEL
    assert run(install, home, program) == (["6.0", "False"], 1)


@pytest.mark.slow
def test_the_home_folder_is_used_only_while_it_is_private(install, tmp_path):
    home = tmp_path / "home"
    assert run(install, home, RUN_A_KERNEL) == (["6.0", "True"], 0)
    (index,) = home.rglob("*.nbi")
    index.write_text("Loading this would fail.")
    index.parent.chmod(0o777)
    assert run(install, home, RUN_A_KERNEL) == (["6.0", "False"], 1)
