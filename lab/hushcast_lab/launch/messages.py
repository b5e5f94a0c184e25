"""What the launcher and an agent send each other. Both are of one release, so it has no version.

Each message is a msgpack array of its class's name and its fields.
"""

from collections.abc import Iterator
from typing import NamedTuple, get_args

import msgpack

BLOCK_BYTES = 1 << 16


class Put(NamedTuple):
    """To the agent: write a file that only you can read."""

    path: str
    content: bytes


class Read(NamedTuple):
    """To the agent: send a file as `Block`s."""

    path: str


class Run(NamedTuple):
    """To the agent: run `hushcast ARGUMENTS`."""

    arguments: list[str]


class Stop(NamedTuple):
    """To the agent: end the running command as Ctrl-C would."""


class Ask(NamedTuple):
    """To the agent: have the running command give a `Result` now, and end if it is the `last`."""

    last: bool = False


class Block(NamedTuple):
    """The next bytes of a file. An empty one ends it."""

    content: bytes


class Log(NamedTuple):
    """A line of the party's standard error."""

    text: str


class Ready(NamedTuple):
    """The agent can take commands, or its command listens."""

    host: str
    port: int = 0


class Progress(NamedTuple):
    """How far the command has come."""

    done: int
    total: int


class Result(NamedTuple):
    """A result of the command, as `--json` prints it."""

    json: str


class Exited(NamedTuple):
    """The command has ended. `error` is empty if it succeeded."""

    error: str


Message = Put | Read | Run | Stop | Ask | Block | Log | Ready | Progress | Result | Exited
_CLASSES = {kind.__name__: kind for kind in get_args(Message)}


def encode(message: Message) -> bytes:
    """Return a message's bytes."""
    return bytes(msgpack.packb([type(message).__name__, *message], unicode_errors="surrogatepass"))


class Decoder:
    """Turns one connection's bytes back into messages."""

    def __init__(self) -> None:
        self._unpacker = msgpack.Unpacker(max_buffer_size=0, unicode_errors="surrogatepass")

    def feed(self, data: bytes) -> Iterator[Message]:
        """Yield the messages that these bytes complete."""
        self._unpacker.feed(data)
        for name, *fields in self._unpacker:
            yield _CLASSES[name](*fields)
