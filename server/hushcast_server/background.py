"""Keeps work on packets off the event loop, which must stay free to pace the multicast."""

import asyncio
from collections.abc import AsyncIterator

from hushcast.types import Blocks, Bytes


async def in_background(blocks: Blocks, skip: int = 0) -> AsyncIterator[Bytes]:
    """Yield the blocks past the first `skip` bytes, making each while the last one is sent."""

    def advance() -> Bytes | None:
        nonlocal skip
        for block in blocks:
            block, skip = block[skip:], max(0, skip - len(block))
            if len(block):
                return block
        return None

    loop = asyncio.get_running_loop()
    coming = loop.run_in_executor(None, advance)
    while (block := await coming) is not None:
        coming = loop.run_in_executor(None, advance)
        yield block
