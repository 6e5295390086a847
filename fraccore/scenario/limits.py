"""How large a scenario may be."""

from dataclasses import dataclass

from fraccore.scenario.errors import Fault


@dataclass(frozen=True)
class Limits:
    """The service reads each of these from the setting of the same name."""

    max_scenario_bytes: int = 1_000_000
    max_dataset_bytes: int = 50 * 2**20
    max_states: int = 300
    max_expression_length: int = 10_000
    max_expression_depth: int = 100
    max_times: int = 100_001
    max_steps: int = 10_000_000
    max_runs: int = 100_000
    max_stored_numbers: int = 50_000_000

    def check(self, name: str, count: int, what: str, where: str) -> list[Fault]:
        """A fault if `count` is over the limit called `name`."""
        limit = getattr(self, name)
        if count <= limit:
            return []
        return [Fault(where, "limit", f"{count:,} {what} are over the limit {name} = {limit:,}.")]


DEFAULT_LIMITS = Limits()
