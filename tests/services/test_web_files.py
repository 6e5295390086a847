"""The web page's files: all of them are packaged, and all that they refer to are there."""

import re
import tomllib

from tests.harness import ROOT

API = ROOT / "services/api"
WEB = API / "web"


def test_the_package_holds_every_file_of_the_page_and_the_licences():
    package_data = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]
    packaged = {path for pattern in package_data["fraccore.services.api"] for path in API.glob(pattern)}
    assert {path for path in WEB.rglob("*") if path.is_file()} <= packaged
    assert {WEB / f"vendor/{library}.LICENSE" for library in ("preact", "htm", "uplot")} <= packaged


def test_every_import_is_a_relative_path_to_a_file():
    imports = [
        (script, name)
        for script in WEB.rglob("*.js")
        for name in re.findall(r'^(?:import|export)\b[^;"`=(]*from ?"([^"]+)"', script.read_text(), re.MULTILINE)
    ]
    assert (WEB / "vendor/hooks.js", "./preact.js") in imports
    assert [(script, name) for script, name in imports if name[0] != "." or not (script.parent / name).is_file()] == []


def test_the_page_links_every_style_sheet_and_nothing_that_is_missing():
    linked = {API / name for name in re.findall(r'"(web/[^"]+)"', (WEB / "index.html").read_text())}
    assert set(WEB.rglob("*.css")) <= linked
    assert all(path.is_file() for path in linked)
