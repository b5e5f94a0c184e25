"""The connection between the launcher and one agent: msgpack maps, each after its length."""

import asyncio
from typing import Any

import msgpack

SOCKET = "launcher.sock"
PATIENCE = 60.0
"""How many seconds either end waits for the other's container to start."""

Message = dict[str, Any]


class Line:
    """One end. Both come from the same image, so the messages need no version."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def send(self, kind: str, **facts: Any) -> None:
        """Send a message. If the other end has gone, `receive` is what says so."""
        packed = msgpack.packb({"kind": kind, **facts})
        try:
            self._writer.write(len(packed).to_bytes(4) + packed)
            await self._writer.drain()
        except ConnectionError:
            await asyncio.sleep(0)

    async def receive(self) -> Message | None:
        """Return the next message, or None once the other end has gone."""
        try:
            length = int.from_bytes(await self._reader.readexactly(4))
            message: Message = msgpack.unpackb(await self._reader.readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError):
            return None
        return message

    def close(self) -> None:
        self._writer.close()
