"""Does things at their times, more exactly than asyncio's own millisecond."""

import asyncio
import select
import selectors
from collections import deque
from collections.abc import Awaitable, Callable

Action = Callable[[], Awaitable[None] | None]


class _FineSelector(selectors.DefaultSelector):
    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        # epoll rounds a timeout up to a millisecond. Waiting for epoll itself with select does not.
        if timeout and timeout > 0:
            select.select([self.fileno()], [], [], timeout)
            timeout = 0
        return super().select(timeout)


def fine_loop() -> asyncio.AbstractEventLoop:
    """Return an event loop whose timers are as exact as the kernel's."""
    return asyncio.SelectorEventLoop(_FineSelector())


class Schedule:
    """Actions that are due in the order in which they were added. `run` carries them out."""

    def __init__(self) -> None:
        self._actions: deque[tuple[float, Action]] = deque()
        self._added = asyncio.Event()

    def add(self, at: float, action: Action) -> None:
        """Have `action` done at this time of the loop's."""
        self._actions.append((at, action))
        self._added.set()

    async def run(self) -> None:
        """Work until cancelled."""
        clock = asyncio.get_running_loop().time
        while True:
            while self._actions:
                at, action = self._actions.popleft()
                if (wait := at - clock()) > 0:
                    await asyncio.sleep(wait)
                if pending := action():
                    await pending
            self._added.clear()
            await self._added.wait()
