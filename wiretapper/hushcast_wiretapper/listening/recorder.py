"""The capture loop. Nothing slows the sender down for it, so it only copies to disk."""

import select
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hushcast.host import signals
from hushcast.host.listener import Listener
from hushcast_wiretapper.listening.pcap import PcapWriter

_RUNS_A_PASS = 256
_DRAIN_SECONDS = 1.0


def record(
    listener: Listener, writer: PcapWriter, seconds: float | None, ready: Callable[[], None]
) -> None:
    """Record until a signal or `seconds`, and then whatever is still in the socket."""
    with _stop_signals() as stop:
        ready()
        end = None if seconds is None else time.monotonic() + seconds
        while end is None or time.monotonic() < end:
            wait = None if end is None else min(max(end - time.monotonic(), 0), 3600)
            if stop in select.select([listener.fileno(), stop], [], [], wait)[0]:
                break
            _copy(listener, writer)
        end = time.monotonic() + _DRAIN_SECONDS
        while _copy(listener, writer) and time.monotonic() < end:
            pass


def _copy(listener: Listener, writer: PcapWriter) -> bool:
    """Copy a bounded number of runs, and return whether more may be waiting."""
    for _ in range(_RUNS_A_PASS):
        run = listener.read()
        if run is None:
            return False
        writer.write(run.data, run.size, time.time())
    return True


@contextmanager
def _stop_signals() -> Iterator[int]:
    """Yield a descriptor that becomes readable on a signal, so that no record is cut in two."""
    inner, outer = socket.socketpair()
    with inner, outer:
        outer.setblocking(False)
        wakeup = signal.set_wakeup_fd(outer.fileno())
        try:
            with signals.calling(lambda: None):
                yield inner.fileno()
        finally:
            signal.set_wakeup_fd(wakeup)
