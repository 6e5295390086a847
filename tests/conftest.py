import os

for library in ("OPENBLAS", "OMP", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from tests.harness import Service  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
BACKENDS = ["embedded", pytest.param("deployed", marks=pytest.mark.deployed)]


@pytest.fixture(params=BACKENDS)
def backends(request):
    return request.param


@pytest.fixture(scope="session", params=BACKENDS)
def service(request):
    """A real API and two real workers, shared by the tests that do them no harm."""
    with Service(request.param) as running:
        yield running.start()
