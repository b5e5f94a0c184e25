"""The process from which parties are forked, so that they share one loaded copy of the code.

It is started afresh, and all that it is ever given is sockets, which it passes on unread. It thus
holds no secret, and neither does a party until the launcher hands it its own. It starts no thread.
When the launcher has gone, it ends every party.
"""

import contextlib
import gc
import importlib
import os
import signal
import socket
import ssl
import struct
import traceback
from typing import NoReturn

from hushcast.host.multicast import LOOPBACK
from hushcast_lab.launch import shared_agent
from hushcast_lab.launch.agent import Agent, load_commands
from hushcast_lab.launch.spawning import COMMANDS, MOST_SHARING, NUMBER

_REHEARSALS = {
    "fill": "folder --server=host --scheme=spda --rounds=1",
    "get": "folder --server=host --scheme=spda --out=file --loss=0 --seed=0 --force -- name",
}
"""Command lines that are parsed, and not run."""
_LATE_IMPORTS = ("concurrent.futures.thread", "encodings.idna", "hmac", "numpy.ma")
"""What the libraries would otherwise load in every party, at its first use."""


def serve(launcher: socket.socket) -> None:
    """Answer the launcher, a number for a number.

    With sockets, the number is a role's place in `COMMANDS`, and the answer is the new
    process's id, or minus the errno. Alone, it is a process id, and the answer is its exit status.
    """
    _preload()
    parties: set[int] = set()
    try:
        while True:
            request, descriptors, _, _ = socket.recv_fds(launcher, NUMBER.size, MOST_SHARING)
            (number,) = NUMBER.unpack(request)
            if descriptors:
                answer = _fork(launcher, descriptors, [*COMMANDS.values()][number])
                parties |= {answer} if answer > 0 else set()
            else:
                parties.remove(number)
                answer = os.waitstatus_to_exitcode(os.waitpid(number, 0)[1])
            launcher.sendall(NUMBER.pack(answer))
    except (ConnectionError, struct.error):
        pass
    finally:
        for party in parties:
            os.kill(party, signal.SIGKILL)
        for party in parties:
            os.waitpid(party, 0)


def _preload() -> None:
    """Do once what every client would otherwise do at its first command."""
    # Typer loads and builds most of its parser only when it first meets a flag.
    for name, command in load_commands(COMMANDS["client"]).commands.items():
        command.make_context(name, _REHEARSALS[name].split())
    for name in _LATE_IMPORTS:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # A collection writes to every object that it visits, which would copy its page in each party.
    gc.collect()
    gc.freeze()


def _fork(launcher: socket.socket, descriptors: list[int], commands: tuple[str, ...]) -> int:
    connections = [socket.socket(fileno=descriptor) for descriptor in descriptors]
    try:
        return os.fork() or _be_party(launcher, connections, commands)
    except OSError as error:
        return -(error.errno or 1)
    finally:
        for connection in connections:
            connection.close()


def _be_party(
    launcher: socket.socket, connections: list[socket.socket], commands: tuple[str, ...]
) -> NoReturn:
    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), launcher.detach())
        if len(connections) > 1:
            shared_agent.serve(connections)
        Agent(connections[0], commands, lambda: os._exit(0)).serve(LOOPBACK)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve(socket.socket(fileno=0))
    os._exit(0)
