def gather(
    socket: int, buffer: memoryview, length: int, size: int, limit: int, overflowed: int, /
) -> tuple[int, int, int, int]:
    """Read on after a first read of `length` bytes, in datagrams of `size`, up to `limit`.

    Return where the like reads end, the length (or -1) and datagram size of an unlike one that
    lies there, and the kernel's latest count of overflows.
    """
