"""Keeps the C allocator from slowing large messages."""


def reuse_large_buffers() -> None:
    """Make glibc keep freed buffers of a megabyte or so, not unmap them and fault them in anew.

    It raises its thresholds for that to the largest block freed so far (mallopt(3), "dynamic mmap
    threshold"). The block's pages are never touched, and other allocators are unaffected.
    """
    bytes(8_000_000)
