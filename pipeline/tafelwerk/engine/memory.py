"""How much memory there is, and how much of it a run may use."""

import sys
from functools import cache

import duckdb

from tafelwerk.engine.compute import MIB, Compute, size_in_bytes
from tafelwerk.errors import TafelwerkError
from tafelwerk.sqlfiles import OFFLINE

_MEMORY_PER_THREAD = 512 * MIB


def limits_for(compute: Compute) -> dict[str, str | int]:
    """As DuckDB's settings. A thread needs room of its own, which cannot be spilled."""
    memory = memory_for(compute)
    threads = compute.threads or max(1, min(_machine()[0], memory // (_MEMORY_PER_THREAD // 2)))
    return {"threads": threads, "memory_limit": f"{memory}B"}


def memory_for(compute: Compute) -> int:
    """In bytes. By default half a GiB a thread, within half of what the machine or container has."""
    if compute.memory:
        return size_in_bytes(compute.memory)
    cores, memory = _machine()
    return min(max(compute.threads or cores, 2) * _MEMORY_PER_THREAD, memory // 2)


@cache
def _machine() -> tuple[int, int]:
    """Its cores and bytes, or the container's. A new connection takes four fifths of the bytes."""
    with duckdb.connect(config=OFFLINE) as con:
        ((cores, memory),) = con.sql("SELECT current_setting('threads'), current_setting('max_memory')").fetchall()
    return cores, int(size_in_bytes(memory) / 0.8)


@cache
def machine_memory() -> int:
    """The bytes that this process can have at most."""
    limits = [_machine()[1]]
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def need_room(size: int, what: str, remedy: str) -> None:
    """For what cannot go to disk. The system would end the process without a word, so it stops while it can."""
    if size > machine_memory():
        raise TafelwerkError(
            f"{what} take over {size / 2**30:,.1f} GiB at once, and there are {machine_memory() / 2**30:.1f} GiB here.",
            f"{remedy}, or use a larger machine.",
        )
