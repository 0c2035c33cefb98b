"""When freed memory goes back to the system: after each step, and not between its batches."""

import ctypes
import sys
from typing import Any

_GLIBC = {"M_TRIM_THRESHOLD": (-1, 1 << 30), "M_MMAP_THRESHOLD": (-3, 1 << 25), "M_ARENA_MAX": (-8, 1)}
"""Each setting's number in malloc.h, and its value."""


def reuse_within_steps() -> None:
    """For a process that is ours alone. Each batch would else get fresh pages, which a virtual machine makes dear."""
    if mallopt := _of_libc("mallopt"):
        for setting, value in _GLIBC.values():
            mallopt(setting, value)


def give_back() -> None:
    """Each library has its own allocator, so one cannot use what another keeps."""
    if pyarrow := sys.modules.get("pyarrow"):
        pyarrow.default_memory_pool().release_unused()
    if trim := _of_libc("malloc_trim"):
        trim(0)


def _of_libc(name: str) -> Any:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None
