"""How a command tells a launcher of its readiness, progress and results. Logs are never parsed."""

from collections.abc import Callable

from hushcast_lab.launch.messages import Progress, Ready, Result

listeners: list[Callable[[Ready | Progress | Result], None]] = []
"""Empty, unless an agent runs the command."""


def announce(message: Ready | Progress | Result) -> None:
    """Pass a message to the launcher, if there is one."""
    for listener in listeners:
        listener(message)
