"""The limit for placement: files copied over mutual TLS 1.3 by blocking sockets, and flushed.

python -m benchmarks.tls_copy DIR/server FILE BYTES
python -m benchmarks.tls_copy DIR/user-K TARGET
"""

import os
import socket
import sys
import threading
from pathlib import Path

from hushcast.host.credentials import SERVER_NAME, Credentials

PORT = 7500
BLOCK = 1 << 20


def send(connection, path, left):
    with connection, open(path, "rb", buffering=0) as file:
        while left:
            block = file.read(min(BLOCK, left))
            connection.sendall(block)
            left -= len(block)
        connection.unwrap()


def serve(folder, path, size):
    credentials = Credentials.load(Path(folder), "server")
    context = credentials.context()
    with socket.create_server((credentials.host, PORT)) as listener:
        print("Serving", file=sys.stderr, flush=True)
        while True:
            connection = context.wrap_socket(listener.accept()[0], server_side=True)
            threading.Thread(target=send, args=(connection, path, int(size))).start()


def fetch(folder, target):
    credentials = Credentials.load(Path(folder), "user")
    raw = socket.create_connection((credentials.host, PORT))
    view = memoryview(bytearray(BLOCK))
    with (
        credentials.context().wrap_socket(raw, server_hostname=SERVER_NAME) as connection,
        open(target, "wb", buffering=BLOCK) as file,
    ):
        while got := connection.recv_into(view):
            file.write(view[:got])
        connection.unwrap()
        file.flush()
        os.fsync(file.fileno())


if __name__ == "__main__":
    (serve if len(sys.argv) == 4 else fetch)(*sys.argv[1:])
