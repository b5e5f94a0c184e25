"""How a command tells a launcher of its readiness, progress and results. Logs are never parsed."""

import contextlib
from collections.abc import Callable, Iterator

from hushcast_lab.launch.messages import Ask, Progress, Ready, Result

listeners: list[Callable[[Ready | Progress | Result], None]] = []
"""Empty, unless an agent runs the command."""
answerers: list[Callable[[Ask], object]] = []


@contextlib.contextmanager
def answering(answerer: Callable[[Ask], object]) -> Iterator[None]:
    """Have the launcher's questions passed to `answerer`, which is called from another thread."""
    answerers.append(answerer)
    try:
        yield
    finally:
        answerers.remove(answerer)


def announce(message: Ready | Progress | Result) -> None:
    """Pass a message to the launcher, if there is one."""
    for listener in listeners:
        listener(message)
