"""How many cores this process can keep busy, which in a container may be far fewer than it sees."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def _quota(group: Path) -> float:
    """Return the cores that one control group allows. No limit is "max" in version 2, and -1 in version 1."""
    with suppress(OSError, ValueError):
        if (group / "cpu.max").exists():
            allowed, period = (group / "cpu.max").read_text().split()
        else:
            allowed = (group / "cpu.cfs_quota_us").read_text()
            period = (group / "cpu.cfs_period_us").read_text()
        if int(allowed) > 0:
            return int(allowed) / int(period)
    return math.inf


def _control_groups(root: Path) -> Iterator[Path]:
    """Yield the folders of this process's control groups and of those above them, whose quotas bind it too.

    Some may not exist: a container can be told its path on the host, while its own group is mounted as the top.
    """
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:
            mounts = {""}  # Version 2 has one tree for all controllers.
        elif "cpu" in controllers.split(","):
            mounts = {"cpu", controllers}
        else:
            continue
        own = PurePosixPath(path.lstrip("/"))
        for mount in mounts:
            for group in (own, *own.parents):
                yield root / "sys/fs/cgroup" / mount / group


def _visible_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_cores(root: Path = Path("/")) -> int:
    """Return the cores that this process may run on, or its CPU quota rounded up if that is less."""
    return math.ceil(min([_visible_cores(), *map(_quota, _control_groups(root))]))
