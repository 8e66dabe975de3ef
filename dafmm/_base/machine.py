"""The cores and the memory that this process may really use."""

import os
import platform
from collections.abc import Iterator
from functools import cache
from math import ceil, inf
from pathlib import Path

PROCESS = Path("/proc/self")
CGROUPS = Path("/sys/fs/cgroup")


def available_threads() -> int:
    """The cores at hand, capped by a cgroup's quota and by OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return ceil(min(cores or 1, _cpu_quota(), (int(cap) if cap.isdecimal() else 0) or inf))


def memory_pool() -> tuple[str, float]:
    """What this process draws its memory from, by a name that all who share it find; its bytes."""
    try:
        installed = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        installed = inf
    size, cgroup = min([(installed, ""), *_memory_limits()])
    return platform.node() + cgroup, size


def address_space() -> float:
    """The bytes that this process may map, as `ulimit -v` and `ulimit -d` set them."""
    try:
        import resource
    except ImportError:
        return inf
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=inf)


def memory_in_use() -> tuple[int, int]:
    """The bytes that this process has mapped, and those that it holds and no file backs."""
    if not (pages := _words(PROCESS / "statm")):
        return 0, 0
    mapped, resident, from_files = (int(n) * os.sysconf("SC_PAGE_SIZE") for n in pages[:3])
    return mapped, resident - from_files


@cache
def _cpu_quota() -> float:
    quotas = []
    for folder in _cgroups("cpu"):
        version_1 = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        match _words(folder / "cpu.max") or version_1:
            case [time, period] if time.isdecimal():
                quotas.append(int(time) / int(period))
    return min(quotas, default=inf)


@cache
def _memory_limits() -> list[tuple[float, str]]:
    return [
        (float(word), str(folder))
        for folder in _cgroups("memory")
        for word in _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        if word.isdecimal()
    ]


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup, in either version, and of those that contain it."""
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (CGROUPS / controllers / part for part in (own, *own.parents))


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
