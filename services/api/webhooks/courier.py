"""Empties the outbox. A message leaves it only once its receiver has accepted it, or has failed for days."""

import threading
import time

import httpx
from sqlalchemy import delete, func, select, update

import fraccore
from fraccore.scenario.writing import to_json

from ...shared.database import NOW, Database, Record, surviving
from ...shared.endings import ended_job
from ...shared.logs import log
from ...shared.settings import Settings, is_loopback
from ...shared.tables import outbox
from ..envelope import envelope
from ..root_path import ROOT_PATH
from .receivers import receivers, signed_headers, signing_key

_PAUSE_SECONDS = 0.25
_PAUSE_WITHOUT_RECEIVERS_SECONDS = 2
_POSTS_AT_ONCE = 4
"""For each owner. Owners share no threads, so a slow receiver holds up only its own messages."""
_TIMEOUT_SECONDS = 15
_LEASE_SECONDS = 2 * _TIMEOUT_SECONDS
"""A message whose API process died while posting it is due again after this long."""
_FIRST_RETRY_SECONDS = 1
_LONGEST_RETRY_SECONDS = 3600
_GIVE_UP_SECONDS = 3 * 86_400
"""Long enough for a receiver to be down over a weekend."""
_HEADERS = {"Content-Type": "application/json", "User-Agent": f"fraccore/{fraccore.__version__}"}


class Courier:
    """Every API process has one. A lease on each message keeps two from posting it at once."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._database = database
        self._root_path = settings.root_path
        self._urls = receivers(settings)
        self._key = signing_key(settings) if self._urls else b""
        self._trusted = httpx.create_ssl_context() if self._urls else True
        self._threads: dict[str, list[threading.Thread]] = {owner: [] for owner in self._urls}

    def deliver_until(self, stop: threading.Event) -> None:
        """Deliver what falls due, until `stop` is set."""
        while not stop.wait(_PAUSE_SECONDS if self._urls else _PAUSE_WITHOUT_RECEIVERS_SECONDS):
            with surviving("webhooks", lambda: stop.wait(_PAUSE_WITHOUT_RECEIVERS_SECONDS)):
                self.dispatch(stop)

    def dispatch(self, stop: threading.Event) -> list[threading.Thread]:
        """Start and return threads for the owners with messages due, and drop the messages of owners with no URL."""
        started = []
        due = select(outbox.c.owner, func.count()).where(outbox.c.due_at <= NOW).group_by(outbox.c.owner)
        for owner, count in self._database.rows(due):
            if owner not in self._urls:
                with self._database.write() as connection:
                    connection.execute(delete(outbox).where(outbox.c.owner == owner))
                continue
            busy = [thread for thread in self._threads[owner] if thread.is_alive()]
            wanted = min(count, _POSTS_AT_ONCE - len(busy))
            new = [threading.Thread(target=self._deliver_due, args=(owner, stop), daemon=True) for _ in range(wanted)]
            self._threads[owner] = busy + new
            for thread in new:
                thread.start()
            started += new
        return started

    def _deliver_due(self, owner: str, stop: threading.Event) -> None:
        ROOT_PATH.set(self._root_path)  # For the links, in this thread alone.
        url = self._urls[owner]
        with (
            surviving("webhooks", lambda: None),
            httpx.Client(
                headers=_HEADERS,
                timeout=_TIMEOUT_SECONDS,
                verify=self._trusted,
                follow_redirects=False,
                trust_env=not is_loopback(url.host),
            ) as http,
        ):
            while not stop.is_set() and (message := self._claim(owner)):
                self._settle(message, self._post(http, url, message))

    def _claim(self, owner: str) -> Record | None:
        """Take the owner's message that has been due the longest."""
        due = select(outbox.c.id).where(outbox.c.owner == owner, outbox.c.due_at <= NOW).order_by(outbox.c.due_at)
        taking = update(outbox).values(attempts=outbox.c.attempts + 1, due_at=NOW + _LEASE_SECONDS)
        with self._database.write() as connection:
            chosen = connection.scalar(due.limit(1).with_for_update(skip_locked=True))
            if chosen is None:
                return None
            return connection.execute(taking.where(outbox.c.id == chosen).returning(outbox)).one()

    def _post(self, http: httpx.Client, url: httpx.URL, message: Record) -> str | None:
        """Post a message, and return why it was not accepted, or None. The reply's body is never read."""
        job = envelope(ended_job(message))
        body = to_json({"type": f"job.{job['status']}", "timestamp": job["finished_at"], "data": job})
        headers = signed_headers(self._key, message.id, int(time.time()), body)
        try:
            with http.stream("POST", url, content=body, headers=headers) as reply:
                return None if reply.is_success else f"status {reply.status_code}"
        except httpx.HTTPError as error:
            return type(error).__name__

    def _settle(self, message: Record, failure: str | None) -> None:
        """Remove a message that is done with, or set when to try it again."""
        this = outbox.c.id == message.id
        is_last_try = message.attempts > 1 and message.due_at - message.created_at > _GIVE_UP_SECONDS
        with self._database.write() as connection:
            if failure is None or is_last_try:
                connection.execute(delete(outbox).where(this))
            else:
                pause = min(_FIRST_RETRY_SECONDS * 2 ** (message.attempts - 1), _LONGEST_RETRY_SECONDS)
                connection.execute(update(outbox).where(this).values(due_at=NOW + pause))
        if failure is not None:
            event = "webhook given up" if is_last_try else "webhook failed; to be tried again"
            log.warning(event, job=ended_job(message).id, owner=message.owner, reason=failure)
