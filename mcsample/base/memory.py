"""Keeping freed memory for reuse."""

from functools import cache

_LARGE_BLOCK = 30 * 2**20


@cache
def keep_freed_memory() -> None:
    """Once it has freed so large a block, glibc keeps freed memory. Otherwise each array faults its pages in anew."""
    bytes(_LARGE_BLOCK)
