import tomllib

from tests.harness import ROOT


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    for top, prefix in (("fraccore", ""), ("services", "fraccore.")):
        folders = [file.parent.relative_to(ROOT) for file in (ROOT / top).rglob("__init__.py")]
        assert {prefix + ".".join(folder.parts) for folder in folders} <= set(listed)
