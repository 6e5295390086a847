import os
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.harness import ROOT, Service, until

pytestmark = pytest.mark.slow


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The tracked files, as a repository of their own."""
    folder = tmp_path_factory.mktemp("source")
    for name in call("git", "ls-files", cwd=ROOT).splitlines():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    for arguments in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "test"],
    ):
        call("git", *arguments, cwd=folder)
    return folder


@pytest.mark.parametrize("how", ["wheel", "git"])
def test_an_installed_copy_serves_the_demo(source, tmp_path, how):
    """The new environment borrows this one's libraries, but not its fraccore."""
    call(sys.executable, "-m", "venv", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    wanted = f"git+{source.as_uri()}"
    if how == "wheel":
        call(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        (wanted,) = tmp_path.glob("*.whl")
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wanted).namelist()} == {"fraccore"}
    call(python, "-m", "pip", "install", "--no-deps", wanted)
    libraries = Path(call(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    (libraries / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    (libraries / "services.py").write_text("raise RuntimeError('This is the user’s own, and must not be imported.')")
    with Service() as service:
        env = {name: value for name, value in os.environ.items() if not name.startswith(("FRACCORE_", "PYTHONPATH"))}
        service.spawn("serve", "--demo", "--port", service.port, command=[python.with_name("fraccore")], env=env)
        until(lambda: "(converged)" in service.log.read_text(), 600)
        (job,) = service.http.get("/v1/jobs").json()["jobs"]
        assert all(service.http.get(path).is_success for path in ("/", "/web/app.js", job["links"]["report"]))
        web = source / "services/api/web"
        files = [path.relative_to(web) for path in web.rglob("*") if path.is_file()]
        assert [name for name in files if not service.http.get(f"/web/{name}").is_success] == []
        assert len(service.http.get("/v1/examples").json()["examples"]) == len(list(ROOT.glob("examples/**/*.json")))
        assert list(libraries.glob("fraccore/solvers/__pycache__/*.nbi"))
