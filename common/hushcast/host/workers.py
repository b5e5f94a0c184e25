"""Spreading pure work over processes that never outlive their parent."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Self, TypeVar

from hushcast.errors import InputError, RunError

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_AHEAD = 1024
_REMEDY = (
    "Workers import your scheme and attacks by name, so define them at the top level of a module, "
    "or use one worker."
)


class Workers:
    """A pool that starts when it is first needed. With a count of 1, this process does the work."""

    def __init__(self, count: int) -> None:
        if count < 1:
            raise InputError(f"An audit needs at least one worker, not {count}.")
        self.count = min(count, os.cpu_count() or 1)
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[_Item], _Outcome], items: Sequence[_Item]) -> Iterator[_Outcome]:
        """Yield the outcomes in order."""
        if self.count == 1:
            yield from map(work, items)
            return
        try:
            pickle.dumps(work)
        except (pickle.PicklingError, AttributeError) as error:
            raise InputError(f"{error}. {_REMEDY}") from None
        # A fork would copy the progress bar's thread in the middle of its work.
        context = multiprocessing.get_context("spawn")
        self._pool = self._pool or ProcessPoolExecutor(self.count, context, _start)
        try:
            for first in range(0, len(items), _AHEAD):
                # Workers start with this mask, so Ctrl-C reaches only the parent, which ends them.
                before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                try:
                    outcomes = self._pool.map(work, items[first : first + _AHEAD])
                finally:
                    signal.pthread_sigmask(signal.SIG_SETMASK, before)
                yield from outcomes
        except BrokenProcessPool as error:
            raise RunError(f"A worker process stopped. {_REMEDY}") from error


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
