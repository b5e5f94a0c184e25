"""A party's program: it runs `hushcast` commands, one after another, as the launcher asks.

They run in the main thread of this one process, so that Python starts only once. Another thread
reads the connection, so the agent ends with its launcher whatever a command is doing.
"""

import contextlib
import functools
import gc
import os
import shlex
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from queue import SimpleQueue
from typing import cast

import typer
from typer.core import TyperGroup

from hushcast.errors import HushcastError
from hushcast.host import signals
from hushcast.host.disk import open_secret, writing
from hushcast.host.multicast import LOOPBACK
from hushcast.loading import blaming_user_code
from hushcast.text import printable
from hushcast_lab.cli.main import build_app
from hushcast_lab.launch import messages, status

_PROGRESS_SECONDS = 0.2


@functools.cache
def load_commands(names: tuple[str, ...]) -> TyperGroup:
    """Return the command line, with these commands alone."""
    return cast(TyperGroup, typer.main.get_command(build_app(names)))


def answers(message: messages.Message) -> Iterator[messages.Block]:
    """Carry out a `Put` or a `Read`, and yield what to answer. Pass over any other message."""
    match message:
        case messages.Put(path, content):
            Path(path).parent.mkdir(0o700, exist_ok=True)
            # Not flushed to disk, since no run outlasts a crash.
            with writing(Path(path)), open_secret(Path(path)) as secret:
                secret.write(content)
        case messages.Read(path):
            with open(path, "rb") as file:
                while block := file.read(messages.BLOCK_BYTES):
                    yield messages.Block(block)
            yield messages.Block(b"")


@contextlib.contextmanager
def reporting_errors(send: Callable[[messages.Message], None]) -> Iterator[None]:
    """Tell the launcher of a failure, in place of raising it."""
    try:
        with blaming_user_code():
            yield
    except (HushcastError, OSError) as error:
        send(messages.Exited(str(error)))
    except KeyboardInterrupt:
        send(messages.Exited("a signal stopped it."))
    except Exception:
        send(messages.Exited(traceback.format_exc(-4).strip()))


class Throttle:
    """Keeps a party's `Progress` sparse. A command's first always passes: `get` has then asked."""

    def __init__(self) -> None:
        self._due = 0.0

    def passes(self, message: messages.Message) -> bool:
        """Return whether to send a message."""
        if isinstance(message, messages.Exited):
            self._due = 0.0
        elif isinstance(message, messages.Progress):
            if time.monotonic() < self._due:
                return False
            self._due = time.monotonic() + _PROGRESS_SECONDS
        return True


class Agent:
    """One party.

    Args:
        connection: A blocking socket to the launcher.
        commands: The names of the commands that the party may run. They are loaded at once.
        end: Ends the process. It is called from another thread once the launcher has gone.
    """

    def __init__(
        self, connection: socket.socket, commands: Sequence[str], end: Callable[[], object]
    ) -> None:
        self._connection, self._end = connection, end
        self._app = load_commands(tuple(commands))
        self._to_run: SimpleQueue[list[str]] = SimpleQueue()
        self._sending = threading.Lock()
        self._throttle = Throttle()

    def serve(self, host: str) -> None:
        """Run commands until the launcher has gone.

        Args:
            host: The party's address on the network.
        """
        log, standard_error = os.pipe()
        os.dup2(standard_error, 2)
        threading.Thread(target=self._forward_log, args=(log,), daemon=True).start()
        threading.Thread(target=self._listen, daemon=True).start()
        status.listeners.append(self._send)
        gc.freeze()
        self._send(messages.Ready(host))
        while True:
            # Each command gets the signal handling that the command line would give it.
            with reporting_errors(self._send), signals.calling():
                arguments = self._to_run.get()
                print("$ hushcast", printable(shlex.join(arguments)))
                code = self._app.main(arguments, "hushcast", standalone_mode=False)
                self._send(
                    messages.Exited(f"its command ended with status {code}." if code else "")
                )

    def _listen(self) -> None:
        decoder = messages.Decoder()
        with contextlib.suppress(ConnectionError):
            while data := self._connection.recv(messages.BLOCK_BYTES):
                for message in decoder.feed(data):
                    with reporting_errors(self._send):
                        self._handle(message)
        self._end()

    def _handle(self, message: messages.Message) -> None:
        match message:
            case messages.Run(arguments):
                self._to_run.put(arguments)
            case messages.Stop():
                # Not SIGINT, which a shell's background job and all that it starts ignore.
                os.kill(os.getpid(), signal.SIGUSR1)
            case messages.Ask():
                for answerer in status.answerers:
                    answerer(message)
        for answer in answers(message):
            self._send(answer)

    def _forward_log(self, descriptor: int) -> None:
        with open(descriptor, errors="replace") as lines:
            for line in lines:
                print(line, end="")  # For the container's own log.
                self._send(messages.Log(line.rstrip("\n")))

    def _send(self, message: messages.Message) -> None:
        if not self._throttle.passes(message):
            return
        with self._sending, contextlib.suppress(ConnectionError):
            self._connection.sendall(messages.encode(message))


if __name__ == "__main__":
    Agent(socket.socket(fileno=0), sys.argv[1:], lambda: os._exit(0)).serve(LOOPBACK)
