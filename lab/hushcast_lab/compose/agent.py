"""The program of a party's container. Its arguments are the commands that the party may run.

It ends when its connection does, and deletes its keys, its cache and its files.
"""

import contextlib
import os
import shutil
import signal
import socket
import sys
import time
from pathlib import Path

from hushcast_lab.compose import SOCKET, START_ADVICE, START_SECONDS
from hushcast_lab.launch.agent import Agent

_FOLDER = Path.home() / "run"


def _connect() -> socket.socket:
    connection, deadline = socket.socket(socket.AF_UNIX), time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(FileNotFoundError, ConnectionError):
            connection.connect(f"/launcher/{SOCKET}")
            return connection
        time.sleep(0.1)
    sys.exit(f"error: The launcher has no place for this container. {START_ADVICE}")


def _end(*_: object) -> None:
    # Replacing the program stops every thread first, so that none writes during the deletion.
    os.execvp("rm", ["rm", "-rf", "--", str(_FOLDER)])


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, _end)
    # A container that was killed is started again with its old files.
    shutil.rmtree(_FOLDER, ignore_errors=True)
    _FOLDER.mkdir(0o700)
    os.chdir(_FOLDER)
    Agent(_connect(), sys.argv[1:], _end).serve(socket.gethostbyname(socket.gethostname()))
