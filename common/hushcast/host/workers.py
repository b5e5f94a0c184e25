"""Spreads work over processes that never outlive their parent.

The standard pool would not do: when the kernel kills one of its workers, all its work fails, and
nothing says which item was to blame. Here each worker has one item at a time, and is replaced.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import TypeVar

from hushcast.errors import InputError, RunError
from hushcast.host import signals

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_GRACE_SECONDS = 5
_REMEDY = "Define your scheme and attacks at the top level of a module, or use one worker."


def cores() -> int:
    """Return the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Workers:
    """Processes that start when they are first needed, and run until `close`.

    Args:
        count: The most that run at once.
    """

    def __init__(self, count: int) -> None:
        if count < 1:
            raise InputError(f"--workers must be 1 or more, not {count}.")
        self.count = count
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}

    def run(
        self,
        work: Callable[[_Item], _Outcome],
        items: Iterable[_Item],
        *,
        here: bool = False,
        lost: Callable[[str], _Outcome] | None = None,
    ) -> Iterator[tuple[_Item, _Outcome]]:
        """Yield each item with its outcome, as they end. What `work` raises is raised here.

        Args:
            work: A function that a worker can import.
            items: Its arguments.
            here: Whether to work in this process, as suits work that is too short to spread.
            lost: Makes an outcome from the reason why a worker died. Without it, that is an error.
        """
        if here:
            yield from ((item, work(item)) for item in items)
            return
        waiting, busy = deque(items), dict[Connection, _Item]()
        while waiting or busy:
            while waiting and len(busy) < self.count:
                pipe = next((p for p in self._processes if p not in busy), None) or self._start()
                busy[pipe] = waiting.popleft()
                try:
                    with contextlib.suppress(OSError):  # A dead worker shows when it is read.
                        pipe.send((work, busy[pipe]))
                except (pickle.PicklingError, AttributeError) as error:
                    raise InputError(f"{error}. {_REMEDY}") from None
            ready = wait(busy)
            pipe = next(pipe for pipe in busy if pipe in ready)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                reason = _exit_reason(self._stop(pipe))
                outcome = lost(reason) if lost else RunError(f"A worker failed. {reason} {_REMEDY}")
            if isinstance(outcome, Exception):
                raise outcome
            yield busy.pop(pipe), outcome

    def close(self) -> None:
        """End every worker."""
        for pipe in list(self._processes):
            self._processes[pipe].terminate()
            self._stop(pipe)

    def _start(self) -> Connection:
        # A fork would copy a progress bar's thread in the middle of its work.
        context = multiprocessing.get_context("spawn")
        pipe, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        # A worker inherits this mask, so Ctrl-C cannot reach it while it loads. The tracker
        # would clear the mask if it started later.
        resource_tracker.ensure_running()
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            with theirs:
                process.start()
            self._processes[pipe] = process
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        return pipe

    def _stop(self, pipe: Connection) -> int | None:
        with pipe:
            process = self._processes.pop(pipe)
            process.join(_GRACE_SECONDS)
            process.kill()
            process.join()
        return process.exitcode


def _exit_reason(status: int | None) -> str:
    if status == -signal.SIGKILL:
        return "Its process was killed, perhaps for want of memory. Try fewer --workers."
    return f"Its process ended with status {status}."


def _serve(pipe: Connection) -> None:
    # Ctrl-C is the parent's to handle. Other signals unwind, so that a run deletes its keys.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(2, 1)  # What a researcher's code prints is no result.
    with signals.calling(lambda: sys.exit(1)), contextlib.suppress(EOFError, OSError):
        while True:
            work, item = pipe.recv()
            try:
                pipe.send(work(item))
            except Exception as error:
                # A traceback does not cross a pipe.
                error.add_note(traceback.format_exc())
                pipe.send(error)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
