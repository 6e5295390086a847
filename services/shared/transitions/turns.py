"""Whose turn it is: first which owner's, and then which of that owner's jobs.

The owner who holds the fewest workers goes first, and among equals the one who has used the least of their time.
That is start-time fair queueing. Its clock is the highest `used_at_turn`, and an owner who is behind the clock is
moved up to it, so that being idle earns no credit. No query here reads more rows as the queue grows longer.
"""

from sqlalchemy import ColumnElement, Connection, bindparam, case, exists, false, func, select, true, update
from sqlalchemy.dialects import postgresql, sqlite

from ..database import NOW, Record
from ..statuses import PartStatus
from ..tables import LIVE_WITH_MANY_RUNS, jobs, owners, parts

PASSED_OVER_SECONDS = 0.7
"""How long an owner's single parts may go before the owner's other parts. It matches a worker's turn at those."""
_SECONDS_PER_CLAIM = 0.01
"""About what a claim costs in itself. It also makes owners who are level alternate."""

_OWNER = bindparam("owner_name", type_=owners.c.name.type)
_QUEUED = parts.c.status == PartStatus.QUEUED


def _first_queued(*conditions: ColumnElement[bool]) -> ColumnElement[int]:
    """Return the query for some queued part. Without the index's order, PostgreSQL may scan the whole table."""
    in_order = select(parts.c.id).order_by(parts.c.owner, parts.c.single, parts.c.start, parts.c.id)
    return in_order.where(_QUEUED, *conditions).limit(1).scalar_subquery()


_WORKERS_HELD = select(func.count()).where(parts.c.status == PartStatus.RUNNING, parts.c.owner == owners.c.name)
_HAS_SINGLES = _first_queued(parts.c.owner == owners.c.name, parts.c.single == true()).is_not(None)
_HAS_OTHERS = _first_queued(parts.c.owner == owners.c.name, parts.c.single == false()).is_not(None)
_NEXT_OWNER = (
    select(owners, _HAS_SINGLES.label("has_singles"), _HAS_OTHERS.label("has_others"), NOW.label("now"))
    .where(_HAS_SINGLES | _HAS_OTHERS)
    .order_by(_WORKERS_HELD.scalar_subquery(), owners.c.used, owners.c.name)
    .limit(1)
)

_SINGLE = (
    select(parts.c.id, parts.c.job)
    .join(jobs)
    .where(_QUEUED, parts.c.owner == _OWNER, parts.c.single == true())
    .order_by(parts.c.start, parts.c.id)
    .limit(1)
)
_SINGLES_IN_ORDER = (
    # A job that is under way goes before a new one. A part whose job is locked is likely being taken already.
    _SINGLE.where(parts.c.start > 0).with_for_update(of=jobs, skip_locked=True),
    _SINGLE.with_for_update(of=jobs, skip_locked=True),
    _SINGLE,
)

_PART_OF_JOB = select(func.min(parts.c.id)).where(parts.c.job == jobs.c.serial, _QUEUED).scalar_subquery()
_LEAST_RECENTLY_SERVED = (
    select(_PART_OF_JOB.label("id"), jobs.c.serial.label("job"))
    .where(jobs.c.owner == _OWNER, LIVE_WITH_MANY_RUNS, _PART_OF_JOB.is_not(None))
    .order_by(jobs.c.served_at, jobs.c.serial)
    .limit(1)
)

_OF_OWNER = update(owners).where(owners.c.name == _OWNER)
_CLOCK = select(func.max(owners.alias().c.used_at_turn)).scalar_subquery()
_CAUGHT_UP = case((owners.c.used < _CLOCK, _CLOCK), else_=owners.c.used)
_TAKE_TURN = _OF_OWNER.values(used=_CAUGHT_UP + _SECONDS_PER_CLAIM, used_at_turn=_CAUGHT_UP)

_OTHERS_WAIT = _first_queued(parts.c.owner < _OWNER).is_not(None) | _first_queued(parts.c.owner > _OWNER).is_not(None)
_USED = owners.c.used + bindparam("worked")
_CHARGE = _OF_OWNER.values(used=_USED, used_at_turn=case((_OTHERS_WAIT, owners.c.used_at_turn), else_=_USED))


def enrol(connection: Connection, owner: str) -> None:
    """Give an owner a place in the turns, unless it has one."""
    if not connection.scalar(select(exists().where(owners.c.name == owner))):
        insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
        connection.execute(insert(owners).values(name=owner, used=0, used_at_turn=0).on_conflict_do_nothing())


def next_owner(connection: Connection) -> Record | None:
    """Return the owner whose turn it is, or None if nothing is queued."""
    return connection.execute(_NEXT_OWNER).first()


def _singles_go_first(owner: Record) -> bool:
    if not (owner.has_singles and owner.has_others):
        return bool(owner.has_singles)
    return owner.passed_over_at is None or bool(owner.now < owner.passed_over_at + PASSED_OVER_SECONDS)


def next_part(connection: Connection, owner: Record) -> Record | None:
    """Return the `id` and `job` of the owner's next part, or None if other workers have just taken the last."""
    queries = _SINGLES_IN_ORDER if _singles_go_first(owner) else (_LEAST_RECENTLY_SERVED,)
    for query in queries:
        part = connection.execute(query, {"owner_name": owner.name}).first()
        if part is not None:
            return part
    return None


def take_turn(connection: Connection, owner: Record) -> None:
    """Note that the part which `next_part` gave has been claimed."""
    passed_over_at = None
    if owner.has_others and _singles_go_first(owner):
        passed_over_at = owner.passed_over_at or owner.now
    connection.execute(_TAKE_TURN, {"owner_name": owner.name, "passed_over_at": passed_over_at})


def charge(connection: Connection, owner: str, worked: float) -> None:
    """Count a worker's seconds against an owner. While no other owner waits, the clock keeps up, so no debt grows."""
    connection.execute(_CHARGE, {"owner_name": owner, "worked": worked})
