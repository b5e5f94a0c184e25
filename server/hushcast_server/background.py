"""Keeps work on packets off the event loop, which must stay free to pace the multicast."""

import asyncio
import mmap
from collections.abc import AsyncIterator

from hushcast.types import Blocks, Bytes

_FAULT_AROUND = 16
"""The pages that Linux maps at one fault."""


async def in_background(blocks: Blocks, skip: int = 0, ahead: int = 1) -> AsyncIterator[Bytes]:
    """Yield the blocks past the first `skip` bytes, making `ahead` bytes in advance."""

    def advance() -> list[Bytes]:
        nonlocal skip
        made, size = [], 0
        for block in blocks:
            block, skip = block[skip:], max(0, skip - len(block))
            if len(block):
                if not block.flags.writeable:
                    # It lies in a mapped file, and the event loop must not wait for the disk.
                    block[:: _FAULT_AROUND * mmap.PAGESIZE].max()
                made.append(block)
                if (size := size + len(block)) >= ahead:
                    break
        return made

    loop = asyncio.get_running_loop()
    coming = loop.run_in_executor(None, advance)
    while made := await coming:
        coming = loop.run_in_executor(None, advance)
        for block in made:
            yield block
