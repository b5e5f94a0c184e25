"""A party's program: it runs `hushcast` commands, one after another, as the launcher asks.

They run in the main thread of this one process, so that Python starts only once. Another thread
reads the connection, so the agent ends with its launcher whatever a command is doing.
"""

import contextlib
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

import typer

from hushcast.errors import HushcastError
from hushcast.host import signals
from hushcast.host.disk import write_secret
from hushcast.host.multicast import LOOPBACK
from hushcast.text import printable
from hushcast_lab.cli.main import build_app
from hushcast_lab.launch import messages, status

_PROGRESS_SECONDS = 0.2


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
        self._app = typer.main.get_command(build_app(tuple(commands)))
        self._to_run: SimpleQueue[list[str]] = SimpleQueue()
        self._sending = threading.Lock()
        self._progress_due = 0.0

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
            with self._reporting_errors(), signals.calling():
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
                    with self._reporting_errors():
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
            case messages.Put(path, content):
                Path(path).parent.mkdir(0o700, exist_ok=True)
                write_secret(Path(path), [content])
            case messages.Read(path):
                with open(path, "rb") as file:
                    while block := file.read(messages.BLOCK_BYTES):
                        self._send(messages.Block(block))
                self._send(messages.Block(b""))

    @contextlib.contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except (HushcastError, OSError) as error:
            self._send(messages.Exited(str(error)))
        except KeyboardInterrupt:
            self._send(messages.Exited("a signal stopped it."))
        except Exception:
            self._send(messages.Exited(traceback.format_exc(-4).strip()))

    def _forward_log(self, descriptor: int) -> None:
        with open(descriptor, errors="replace") as lines:
            for line in lines:
                print(line, end="")  # For the container's own log.
                self._send(messages.Log(line.rstrip("\n")))

    def _send(self, message: messages.Message) -> None:
        if isinstance(message, messages.Progress):
            if not message.total or time.monotonic() < self._progress_due:
                return
            self._progress_due = time.monotonic() + _PROGRESS_SECONDS
        with self._sending, contextlib.suppress(ConnectionError):
            self._connection.sendall(messages.encode(message))


if __name__ == "__main__":
    Agent(socket.socket(fileno=0), sys.argv[1:], lambda: os._exit(0)).serve(LOOPBACK)
