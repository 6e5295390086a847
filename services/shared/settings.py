"""Settings, each read from FRACCORE_ and its name in capitals."""

import ipaddress
import re
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from fraccore.core.limits import DEFAULT_LIMITS, Limits


class SetupError(Exception):
    """The service cannot start as it is set up. The message says what to change."""


def _names_and_keys(text: str) -> list[tuple[str, str]]:
    """Split `name:key,name:key` into pairs."""
    pairs = []
    for entry in text.split(","):
        if entry.strip():
            name, _, key = entry.partition(":")
            pairs.append((name.strip(), key.strip()))
    return pairs


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Settings(BaseSettings):
    """docs/deployment.md explains each."""

    model_config = SettingsConfigDict(env_prefix="FRACCORE_", env_ignore_empty=True)

    data_dir: Path = Path("fraccore-data")
    database_url: str | None = Field(None, repr=False, pattern="^(sqlite|postgres(ql)?)[+:]")
    broker_url: str | None = Field(None, repr=False, pattern=r"^((sqla\+)?sqlite:///|rediss?://|redis\+socket://)")
    lease_seconds: float = Field(15, ge=0.5)
    api_keys: SecretStr = SecretStr("")
    allow_anonymous: bool = False
    allowed_hosts: str = ""
    webhooks: SecretStr = SecretStr("")
    webhook_secret: SecretStr = SecretStr("")
    published_on: str | None = None
    root_path: str = ""
    retention_days: PositiveFloat | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    max_scenario_bytes: PositiveInt = DEFAULT_LIMITS.max_scenario_bytes
    max_dataset_bytes: PositiveInt = DEFAULT_LIMITS.max_dataset_bytes
    max_states: PositiveInt = DEFAULT_LIMITS.max_states
    max_expression_length: PositiveInt = DEFAULT_LIMITS.max_expression_length
    max_expression_depth: int = Field(DEFAULT_LIMITS.max_expression_depth, ge=1, le=150)
    max_times: PositiveInt = DEFAULT_LIMITS.max_times
    max_steps: PositiveInt = DEFAULT_LIMITS.max_steps
    max_runs: PositiveInt = DEFAULT_LIMITS.max_runs
    max_stored_numbers: PositiveInt = DEFAULT_LIMITS.max_stored_numbers
    max_queued_jobs: PositiveInt = 10_000
    max_queued_jobs_per_owner: PositiveInt | None = None
    max_stored_mb_per_owner: PositiveFloat | None = None
    max_job_seconds: PositiveFloat = 3600
    max_job_memory_mb: PositiveInt = 4096
    api_processes: int = Field(2, ge=0)
    max_request_seconds: float = Field(300, gt=0, le=86_400)
    max_request_memory_mb: PositiveInt = 4096
    stall_seconds: PositiveFloat = 30

    @field_validator("api_keys")
    @classmethod
    def _named_keys(cls, secret: SecretStr) -> SecretStr:
        text = secret.get_secret_value()
        if not text:
            return secret
        pairs = _names_and_keys(text)
        if not pairs or not all(name and key for name, key in pairs):
            raise ValueError("write name:key,name:key")
        if len({key for _, key in pairs}) < len(pairs):
            raise ValueError("one key stands twice")
        return secret

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, text: str) -> str:
        path = text.rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("write a path such as /epidemics, of letters, digits and - . _ ~")
        if path in ("/v1", "/web", "/docs", "/metrics"):
            raise ValueError("fraccore has a route of that name, so choose another")
        return path

    @cached_property
    def owners(self) -> dict[str, str]:
        """Key → its name. A name may have several keys, so that one can be replaced without a gap."""
        return {key: name for name, key in _names_and_keys(self.api_keys.get_secret_value())}

    @cached_property
    def limits(self) -> Limits:
        return Limits(**{field.name: getattr(self, field.name) for field in fields(Limits)})

    def file(self, name: str) -> Path:
        """Return the path of a file in the data folder, which is made on first need."""
        try:
            self.data_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"Cannot make the data folder {self.data_dir}: {error.strerror}.") from None
        return self.data_dir.resolve() / name


def load_settings(**given: Any) -> Settings:
    """Read the settings from the environment and the flags. An error names the setting, and never shows its value."""
    try:
        return Settings(**{key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        faults = [f"FRACCORE_{str(item['loc'][0]).upper()}: {item['msg']}" for item in error.errors()]
        raise SetupError("\n".join(faults)) from None
