"""The record of a process that holds a lock, and what another process can tell from it."""

import hashlib
import os
import platform
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from urllib.parse import parse_qsl, urlencode


@dataclass(frozen=True)
class Holder:
    """A process that has locked a `part` of a store.

    `machine` is the same for all processes that can see each other's `pid`, and `started` tells apart two that had the
    same one. `job` and `restarts` are Slurm's, and are empty outside it. The `token` is never used twice.
    """

    part: str
    host: str
    pid: str
    cluster: str
    job: str
    restarts: str
    machine: str
    started: str
    token: str

    @classmethod
    def this_process(cls, part: str) -> "Holder":
        return cls(
            part=part,
            host=platform.node(),
            pid=str(os.getpid()),
            cluster=os.environ.get("SLURM_CLUSTER_NAME", "")[:32],
            job=os.environ.get("SLURM_JOB_ID", ""),
            restarts=os.environ.get("SLURM_RESTART_COUNT", ""),
            machine=_this_machine(),
            started=_start_of(os.getpid()) or "",
            token=uuid.uuid4().hex[:12],
        )

    @property
    def name(self) -> str:
        """The whole record as a file's name. A name appears all at once, and one listing reads those of all holders."""
        return urlencode({key: value for key, value in asdict(self).items() if value})

    @classmethod
    def named(cls, name: str) -> "Holder | None":
        """The holder that has this `name`, or None if it is the name of something else."""
        record = dict(parse_qsl(name))
        if "token" not in record or not record.get("pid", "").isdecimal():
            return None
        return cls(**{field.name: record.get(field.name, "") for field in fields(cls)})

    def describe(self) -> str:
        in_job = f", in Slurm job {self.job}" if self.job else ""
        return f"process {self.pid} on {self.host}{in_job}"

    def is_alive(self, asker: "Holder") -> bool | None:
        """Whether this holder is still at work, or None if the process of `asker` cannot tell."""
        if self._is_earlier_attempt_of(asker):
            return False
        if not self.machine or self.machine != asker.machine:
            return None
        try:
            os.kill(int(self.pid), 0)  # Sends nothing.
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
        started = _start_of(int(self.pid))
        return None if started is None else started == self.started

    def _is_earlier_attempt_of(self, other: "Holder") -> bool:
        """Whether Slurm has given up this holder, and requeued its job as the `other`."""
        is_same_job = bool(self.job) and (self.cluster, self.job) == (other.cluster, other.job)
        return is_same_job and _count(self.restarts) < _count(other.restarts)


def _count(text: str) -> int:
    return int(text) if text.isdecimal() else 0


def _this_machine() -> str:
    """A digest of the host's name, its boot and this process's space of process ids. It is empty if one is unknown."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        process_ids = Path("/proc/self/ns/pid").readlink()
        return hashlib.sha256(f"{platform.node()} {boot} {process_ids}".encode()).hexdigest()[:12]
    return ""


def _start_of(pid: int) -> str | None:
    """When a process started, in the kernel's ticks. It is "ended" if it has, and None if it is hidden."""
    try:
        status = Path(f"/proc/{pid}/stat").read_bytes()
    except OSError:
        return None
    state, *figures = status.rpartition(b")")[2].decode().split()  # The layout is in proc(5).
    return "ended" if state in "ZX" else figures[18]
