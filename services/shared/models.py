"""The models that owners save."""

import re
from collections.abc import Iterator
from typing import Any

import orjson
from sqlalchemy import ColumnElement, delete, func, select
from sqlalchemy.dialects import postgresql, sqlite

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, suggest
from fraccore.model.catalogue import WrittenModel, builtin_models
from fraccore.scenario.files import names_a_file
from fraccore.scenario.writing import to_json

from .database import NOW, Database
from .quotas import NO_QUOTAS, Quotas
from .space import room_for
from .tables import models

MAX_MODELS = 500
MAX_CHARACTERS = 20_000_000
"""How many models one owner may keep, and how much JSON in all. They never expire, and one reply lists them."""
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}")
NAME_RULE = (
    "A model's name has up to 100 letters, digits, '-', '_' and '.'. "
    "It starts with a letter or a digit, and does not end in .json, .yaml or .yml."
)


class NoRoom(Exception):
    """The owner's models would pass `MAX_MODELS` or `MAX_CHARACTERS`. The message says which."""


def is_name(text: str) -> bool:
    """Return whether a model can be saved under this name."""
    return bool(_NAME.fullmatch(text)) and not names_a_file(text)


def _named(owner: str, name: str) -> ColumnElement[bool]:
    return (models.c.owner == owner) & (models.c.name == name)


def save(database: Database, owner: str, name: str, text: str, quotas: Quotas = NO_QUOTAS) -> bool:
    """Store a model's JSON in the place of any of that name, and return whether it is new."""
    insert = sqlite.insert if database.is_sqlite else postgresql.insert
    creation = insert(models).values(owner=owner, name=name, text=text, created_at=NOW, updated_at=NOW)
    with room_for(database, len(text)), database.write() as connection:
        if not database.is_sqlite:  # SQLite has one writer at a time anyway.
            connection.execute(select(func.pg_advisory_xact_lock(func.hashtext(f"models of {owner}"))))
        is_new = connection.scalar(select(models.c.name).where(_named(owner, name))) is None
        others = select(func.length(models.c.text)).where(models.c.owner == owner, models.c.name != name)
        lengths = connection.scalars(others).all()
        if len(lengths) >= MAX_MODELS:
            raise NoRoom(f"An owner may keep {MAX_MODELS} models.")
        if sum(lengths) + len(text) > MAX_CHARACTERS:
            raise NoRoom(f"An owner's models may have {MAX_CHARACTERS:,} characters in all.")
        connection.execute(
            creation.on_conflict_do_update(index_elements=["owner", "name"], set_={"text": text, "updated_at": NOW})
        )
        quotas.require_storage(connection, owner, 0)  # Afterwards, so that a model which is replaced counts once.
    return is_new


def names(database: Database, owner: str) -> list[str]:
    return sorted(row.name for row in database.rows(select(models.c.name).where(models.c.owner == owner)))


def load(database: Database, owner: str, name: str) -> dict[str, Any] | None:
    """Return one of the owner's models, or None."""
    if not is_name(name):
        return None
    row = database.row(select(models.c.text).where(_named(owner, name)))
    return orjson.loads(row.text) if row else None


def load_all(database: Database, owner: str) -> Iterator[dict[str, Any]]:
    """Yield the owner's models in the order of their names, reading one at a time."""
    for name in names(database, owner):
        if model := load(database, owner, name):
            yield model


def remove(database: Database, owner: str, name: str) -> bool:
    """Delete one of the owner's models, and return whether there was one."""
    if not is_name(name):
        return False
    with database.write() as connection:
        return connection.execute(delete(models).where(_named(owner, name))).rowcount > 0


def no_such_model(database: Database, owner: str, name: str) -> str:
    """Return the words for a name that is no model's, with the nearest that is."""
    return f"There is no model {name!r:.60}. {suggest(name, [*builtin_models(), *names(database, owner)])}"


class OwnModels:
    """Finds the models of one owner for a scenario, and keeps each as it was when it was first asked for."""

    def __init__(self, database: Database, owner: str) -> None:
        self.database = database
        self.owner = owner
        self.used: dict[str, WrittenModel] = {}

    def __call__(self, name: str) -> WrittenModel:
        if name not in self.used:
            self.used[name] = {"name": name, "scenario": self._scenario(name)}
        return self.used[name]

    def _scenario(self, name: str) -> dict[str, Any]:
        if names_a_file(name):
            detail = "The service reads no file. Save the model with PUT /v1/models/NAME, and give that name."
            raise Refused(Fault("/model", FaultCode.UNKNOWN_MODEL, detail))
        model = load(self.database, self.owner, name)
        if model is None:
            raise Refused(Fault("/model", FaultCode.UNKNOWN_MODEL, no_such_model(self.database, self.owner, name)))
        return model["scenario"]

    def as_json(self) -> str | None:
        """Return those that were asked for, for a job to keep."""
        return to_json(self.used).decode() if self.used else None
