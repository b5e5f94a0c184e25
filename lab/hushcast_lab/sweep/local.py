"""Runs a sweep in processes on this host.

A process pool would not do: when the kernel kills one of its workers, all its work fails, and
nothing says which run was to blame. Here each worker has one run at a time, and is replaced.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator
from multiprocessing.connection import wait

from hushcast.host import signals
from hushcast_lab.sweep.columns import Row
from hushcast_lab.sweep.grid import Run
from hushcast_lab.sweep.modes import carry_out, failure

_GRACE_SECONDS = 5


def cores() -> int:
    """Return the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_locally(runs: list[Run], workers: int) -> Generator[tuple[Run, Row], None, None]:
    """Yield each run with its row as it ends. Network runs go last and alone: they are timed."""
    yield from _spread([run for run in runs if run.point["mode"] != "network"], workers)
    yield from _spread([run for run in runs if run.point["mode"] == "network"], 1)


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def begin(self, run: Run) -> None:
        self.run = run
        with contextlib.suppress(OSError):  # A dead worker shows when its row is read.
            self.pipe.send(run)

    def stop(self) -> None:
        self.process.terminate()
        self.process.join(_GRACE_SECONDS)
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _spread(runs: list[Run], count: int) -> Iterator[tuple[Run, Row]]:
    waiting = deque(runs)
    workers: list[_Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.append(_Worker())
                workers[-1].begin(waiting.popleft())
            ready = wait([worker.pipe for worker in workers])
            for worker in [worker for worker in workers if worker.pipe in ready]:
                run, alive = worker.run, True
                try:
                    row = worker.pipe.recv()
                except (EOFError, OSError):
                    worker.process.join(_GRACE_SECONDS)
                    row, alive = failure(_epitaph(worker.process.exitcode)), False
                if alive and waiting:
                    worker.begin(waiting.popleft())
                else:
                    worker.stop()
                    workers.remove(worker)
                yield run, row
    finally:
        for worker in workers:
            worker.stop()


def _epitaph(status: int | None) -> str:
    if status == -signal.SIGKILL:
        return "Its process was killed, perhaps for want of memory. Try fewer --workers."
    return f"Its process ended with status {status}."


def _serve(pipe: "multiprocessing.connection.Connection[Row, Run]") -> None:
    # Ctrl-C is the parent's to handle. Other signals unwind, so that a run deletes its keys.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(2, 1)  # What a researcher's scheme prints is no result.
    with signals.calling(lambda: sys.exit(1)), contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(carry_out(pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
