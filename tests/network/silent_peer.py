"""Run in a network namespace of its own: prints how two connections fare, with a short limit."""

import asyncio
import contextlib
import socket
import ssl
import subprocess

from hushcast.host import channel


async def fate(peer):
    with socket.create_server(("127.0.0.1", 0)) as server:
        sock = socket.create_connection(server.getsockname())
        ours = channel.Channel(sock, ssl.create_default_context(), serving=False)
        if peer == "vanished":
            subprocess.run(["ip", "link", "set", "lo", "down"], check=True)
        else:
            with contextlib.suppress(BlockingIOError):
                while True:
                    sock.send(bytes(1 << 16))
        try:
            await asyncio.wait_for(ours.handshake(), 15 if peer == "vanished" else 2.5)
        except channel.Disconnected as error:
            print(f"{peer}: {error}")
        except TimeoutError:
            print(f"{peer}: still connected")


if __name__ == "__main__":
    channel._SILENT_SECONDS = 1
    asyncio.run(fate("not reading"))
    asyncio.run(fate("vanished"))
