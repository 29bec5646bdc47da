"""The limit that Linux's control groups put on this process's memory. Slurm, containers and systemd all set one."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# For each type of file system, the files of a group that hold a limit. Above memory.high, a process all but stands.
_LIMIT_FILES = {"cgroup": ("memory.limit_in_bytes",), "cgroup2": ("memory.max", "memory.high")}


def memory_limit(process: Path = Path("/proc/self")) -> int | None:
    """The least limit, in bytes, of the process's own group and of the groups above it."""
    try:
        return min(_limits(process), default=None)
    except OSError:  # The system has no control groups.
        return None


def _limits(process: Path) -> Iterator[int]:
    groups = _own_groups(process)
    for kind, top_group, mount_point in _mounts(process):
        if kind not in groups:
            continue
        # A container may be shown only its own part of the tree.
        own = groups[kind].relative_to(top_group) if groups[kind].is_relative_to(top_group) else Path()
        for group in (own, *own.parents):
            for name in _LIMIT_FILES[kind]:
                with suppress(OSError, ValueError):  # No limit is written as "max".
                    yield int((mount_point / group / name).read_text())


def _own_groups(process: Path) -> dict[str, Path]:
    """The process's group in the tree of each version, by the type of its file system."""
    groups = {}
    for line in (process / "cgroup").read_text(errors="surrogateescape").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = Path(group)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = Path(group)
    return groups


def _mounts(process: Path) -> Iterator[tuple[str, Path, Path]]:
    """The type, the topmost group and the mount point of each tree of groups that may limit memory."""
    for line in (process / "mountinfo").read_text(errors="surrogateescape").splitlines():
        place, _, file_system = line.partition(" - ")
        kind, *_, options = file_system.split()
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in options.split(",")):
            top_group, mount_point = place.split()[3:5]
            yield kind, Path(top_group), Path(mount_point)
