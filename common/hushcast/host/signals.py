"""Makes every signal that would end the process unwind it instead, so that it cleans up.

A signal that is ignored, as under nohup, or that has someone else's handler, is left alone.
"""

import atexit
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

# Not the faults, such as SEGV, after which no Python can run. PIPE and XFSZ arrive as errors.
_NAMES = "HUP INT QUIT TERM ABRT ALRM USR1 USR2 XCPU VTALRM PROF POLL PWR STKFLT"
ENDING = [getattr(signal, f"SIG{name}") for name in _NAMES.split() if hasattr(signal, f"SIG{name}")]
if sys.platform == "linux":
    ENDING += range(signal.SIGRTMIN, signal.SIGRTMAX + 1)
_CLEAN_UP_SECONDS = 5
"""A closing terminal sends several signals, and the later ones must not cut the clean-up short."""
_ECHO_SECONDS = 0.1
"""A wrapper such as `timeout` passes one signal on twice: to its child, and to its group."""


@dataclass
class _State:
    actions: list[Callable[[], object]] = field(default_factory=list)
    replaced: dict[int, Any] = field(default_factory=dict)
    deaf_until: float = 0.0
    finishing: bool = False
    gentle: Callable[[], object] | None = None
    echo: tuple[int, float] = (0, 0.0)
    """The signal that `gentle` answered, and until when it counts as the same one."""


_state = _State()


def interrupt() -> None:
    """Do what Ctrl-C does."""
    raise KeyboardInterrupt


@contextlib.contextmanager
def calling(action: Callable[[], object] = interrupt) -> Iterator[None]:
    """Answer every ending signal with `action`. The innermost `with` decides."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    if not _state.actions:
        _state.deaf_until, _state.finishing = 0.0, False
    _state.actions.append(action)
    try:
        for number in ENDING:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                _state.replaced[number] = signal.signal(number, _handle)
        yield
    finally:
        if len(_state.actions) == 1 and not _state.finishing:
            _restore()
        del _state.actions[-1:]


@contextlib.contextmanager
def first_calling(action: Callable[[], object]) -> Iterator[None]:
    """Within `calling`, answer the first Ctrl-C or SIGTERM with `action`, and the next as usual."""
    _state.gentle = action
    try:
        yield
    finally:
        _state.gentle = None


def finish_regardless() -> None:
    """Disregard signals until the process exits, so that its status says what it did."""
    _state.finishing = True


def _handle(number: int, _: object) -> None:
    now = time.monotonic()
    echo = number == _state.echo[0] and now < _state.echo[1]
    if not _state.actions or _state.finishing or now < _state.deaf_until or echo:
        return
    if _state.gentle and number in (signal.SIGINT, signal.SIGTERM):
        action, _state.gentle, _state.echo = _state.gentle, None, (number, now + _ECHO_SECONDS)
    else:
        action, _state.deaf_until = _state.actions[-1], now + _CLEAN_UP_SECONDS
    action()


def _restore() -> None:
    while _state.replaced:
        number, before = _state.replaced.popitem()
        if signal.getsignal(number) is _handle:
            signal.signal(number, before)


def _forget() -> None:
    _restore()
    _state.actions.clear()


@atexit.register
def _ignore() -> None:
    """The interpreter drops its handlers well before it is gone."""
    for number in _state.replaced:
        signal.signal(number, signal.SIG_IGN)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
