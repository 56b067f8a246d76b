"""What this process may use: the machine's memory and cores, less any limits set on it.

Containers and batch systems set limits on a control group, and those of its parents count too.
SLURM may set none, and then only states its limits in the environment.
"""

import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from . import _core

_PROC = Path("/proc/self")
_THREAD_BYTES = 70 << 20


def _memory_groups() -> Iterator[Path]:
    """Yield the folders of this process's control group and its parents, in cgroup v1 and v2."""
    try:
        memberships = (_PROC / "cgroup").read_text().splitlines()
        mounts = (_PROC / "mountinfo").read_text().splitlines()
    except (OSError, ValueError):
        return
    # By controller, with "" for version 2.
    groups = {
        name: PurePosixPath(path)
        for _, names, path in (line.split(":", 2) for line in memberships)
        for name in names.split(",")
    }
    for mount in mounts:
        before, _, after = mount.partition(" - ")
        kind, options = after.split()[0], after.split()[-1].split(",")
        if kind == "cgroup2":
            group = groups.get("")
        else:
            group = groups.get("memory") if kind == "cgroup" and "memory" in options else None
        if group is not None:
            root, place = before.split()[3:5]
            # A container sees its own group at the top of the mount.
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(place, folder) for folder in (below, *below.parents))


def _numbers(path: Path) -> list[float]:
    """Return the numbers in a file, or none if it is missing or says "max"."""
    try:
        return [float(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []


def _from_slurm(name: str) -> float:
    """Return the value of one of SLURM's variables, or infinity if it sets no such limit."""
    text = os.environ.get(f"SLURM_{name}", "")
    return (int(text) if text.isdecimal() else 0) or math.inf


def _slurm_cores() -> float:
    return min(_from_slurm("CPUS_PER_TASK"), _from_slurm("CPUS_ON_NODE"))


@functools.cache
def memory() -> float:
    """Return the memory that this process may use, in bytes."""
    import psutil

    of_cores = _from_slurm("MEM_PER_CPU") * min(_slurm_cores(), os.cpu_count() or 1)
    of_slurm = min(_from_slurm("MEM_PER_NODE"), of_cores) * 2**20
    limits = [float(psutil.virtual_memory().total), of_slurm]
    for folder in _memory_groups():
        limits += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return min(limits)


def address_space() -> float:
    """Return the bytes that can still be allocated under `ulimit -v` and `ulimit -d`."""
    if sys.platform != "linux":
        return math.inf
    import resource

    left = math.inf
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY and (pages := _numbers(_PROC / "statm")):
            left = min(left, limit - pages[column] * resource.getpagesize())
    return max(left, 0.0)


def most_threads() -> float:
    """Return how many threads' stacks and heaps fit in a quarter of the address space."""
    return max(1.0, address_space() / 4 / _THREAD_BYTES)


def cores() -> int:
    return int(min(_core.available_cores(), _slurm_cores()))
