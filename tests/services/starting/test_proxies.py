"""What a load balancer and a reverse proxy need."""

import re

import pytest

from services.shared import schema
from services.shared.database import Database
from services.shared.settings import Settings, SetupError, load_settings
from tests.scenarios import DECAY
from tests.services.in_process import api, drain


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_a_probe_may_use_head(service, path):
    reply = service.http.head(path)
    assert (reply.status_code, reply.content) == (200, b"")


@pytest.mark.parametrize("kept", ["", "/tools/epi"], ids=["stripped", "passed on"])
def test_links_and_docs_stay_under_the_root_path(tmp_path, kept):
    settings = Settings(data_dir=tmp_path, root_path="/tools/epi/")
    schema.migrate(Database(settings))
    with api(settings) as http:

        def follow(link):
            assert link.startswith("/tools/epi/")
            return http.get(kept + link.removeprefix("/tools/epi")).raise_for_status()

        submitted = http.post(f"{kept}/v1/jobs", json=DECAY)
        drain(settings)
        links = follow(submitted.headers["Location"]).json()["links"]
        assert follow(links["result"]).json()["convergence"]["converged"]
        assert '"self":"/tools/epi/v1/jobs/' in follow(links["events"]).text

        for page in ("/", "/docs"):
            assert "script-src 'self'" in follow(f"/tools/epi{page}").headers["Content-Security-Policy"]
        needed = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", follow("/tools/epi/docs").text)
        assert len([follow(link) for link in needed]) == 4
        assert follow("/tools/epi/openapi.json").json()["servers"][0] == {"url": "/tools/epi"}
        assert "export" in follow("/tools/epi/web/api.js").text


@pytest.mark.parametrize("path", ["epi", "//example.org", "/a/../b", "/a b", "/a'b", "/v1"])
def test_a_root_path_is_a_plain_path(path):
    with pytest.raises(SetupError, match="FRACCORE_ROOT_PATH"):
        load_settings(root_path=path)
