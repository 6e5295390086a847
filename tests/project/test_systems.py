"""Where fraccore is said to run, and what `make run` says elsewhere."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.harness import ROOT
from tools.check_system import NEWEST_PYTHON, OLDEST_PYTHON

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(
    ("pretence", "complaint"),
    [
        ("sys.version_info = (3, 9, 6)", r"needs Python 3\.11 to 3\.14, and .* is 3\.9\."),
        ("sys.version_info = (3, 99, 0)", r"is 3\.99\."),
        ("sys.platform = 'msys'", "Linux and macOS, not on msys"),
    ],
)
def test_make_run_refuses_an_unsupported_system_before_it_installs(tmp_path, pretence, complaint):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    python = tmp_path / "pretend.py"
    python.write_text(f"import sys\n{pretence}\nexec(open(sys.argv[1]).read())")
    command = ["make", "run", f"PYTHON={sys.executable} {python}"]
    made = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert made.returncode != 0
    assert re.search(complaint, made.stderr)
    assert not (tmp_path / ".venv").exists()


def test_the_readme_and_the_package_name_the_same_pythons():
    oldest, newest = ("{}.{}".format(*version) for version in (OLDEST_PYTHON, NEWEST_PYTHON))
    assert f"Python {oldest} to {newest}" in (ROOT / "README.md").read_text()
    assert PROJECT["requires-python"] == f">={oldest}"


def test_structlog_is_new_enough_to_take_a_level_by_name():
    (floor,) = (line.partition(">=")[2] for line in PROJECT["dependencies"] if line.startswith("structlog"))
    assert tuple(map(int, floor.split("."))) >= (25, 1)
