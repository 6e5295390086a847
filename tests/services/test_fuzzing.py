import subprocess
import sys

import pytest

from tests.harness import Service
from tests.scenarios import DECAY

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.slow
def test_no_reply_is_a_500_or_outside_the_schema(backends):
    with Service(backends, max_job_seconds=5) as service:
        job = service.start().ended(service.submit(DECAY | {"sweep": {"k": [1, 2]}}))
        (known := service.folder / "known.toml").write_text(f'[parameters]\n"path.id" = "{job["id"]}"\n')
        command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"]
        run = ["run", f"{service.url}/openapi.json", "--checks", CHECKS, "--seed", "1", "--max-examples", "15"]
        run += ["--exclude-path", "/v1/events"]  # That stream never ends.
        for arguments in (["--config-file", known, *run, "--include-method", "GET"], run):
            ended = subprocess.run(
                [*command, *arguments, "--suppress-health-check", "all"],
                cwd=service.folder,
                capture_output=True,
                text=True,
            )
            assert ended.returncode == 0, ended.stdout[-6000:] + ended.stderr
        assert "Traceback" not in service.log.read_text()
