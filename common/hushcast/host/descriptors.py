"""The limit on a process's open files, which starts at 256 on macOS."""

import contextlib
import resource


def allow_descriptors(count: int) -> int:
    """Raise the limit toward `count`, and return how many of those the system allows."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if not 0 <= soft < count:
        return count
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]
