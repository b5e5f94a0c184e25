"""One user's TLS channel: framed messages and bulk bytes over a non-blocking socket.

TLS is driven through memory buffers, not asyncio's transport. That gives an exact count of the
bytes on the wire, a refused certificate's real reason at both ends, and a close that cannot hang.
"""

import asyncio
import contextlib
import socket
import ssl
import struct
import sys
from collections import deque
from collections.abc import AsyncIterator
from typing import TypeVar

from hushcast import limits
from hushcast.errors import ProtocolError, RunError
from hushcast.host.credentials import SERVER_NAME, USER_PREFIX
from hushcast.wire import messages
from hushcast.wire.messages import Blob, Message, Refusal

M = TypeVar("M", bound=Message)
RECORD_OVERHEAD = 22
"""What TLS 1.3 adds to each record."""
_RECORD, _SLICE = 16 << 10, 128 << 10
_BACKLOG_BYTES = 4 * limits.MAX_SERVER_FRAME
_SILENT_SECONDS = 20
_TCP_OPTIONS = {
    "TCP_NODELAY": 1,
    # Keep-alives add up to _SILENT_SECONDS. macOS has its own name for the first.
    "TCP_KEEPIDLE": 4,
    "TCP_KEEPALIVE": 4,
    "TCP_KEEPINTVL": 2,
    "TCP_KEEPCNT": 8,
    # A peer that is there but reads nothing gets a minute. On Linux this overrides the count of
    # keep-alives, so `_watch` looks for silence itself.
    "TCP_USER_TIMEOUT": 60_000,
}
_LINUX = sys.platform == "linux"
_TCP_RTO_MAX_MS = 44
"""From Linux 6.15. It keeps retries frequent, so that a mended link is soon found."""
_TCP_INFO = struct.Struct("=2xBB52xI")
"""Linux's counts of unanswered retries and probes, and the milliseconds since the last ACK."""


class Disconnected(RunError):
    """The connection has gone. Another may work."""


class Refused(RunError):
    """The other end said no, or TLS did. Another connection would fare no better."""


class Channel:
    """One task may read while any number post."""

    def __init__(self, sock: socket.socket, context: ssl.SSLContext, *, serving: bool) -> None:
        sock.setblocking(False)
        options = [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)]
        options += [(socket.IPPROTO_TCP, _TCP_RTO_MAX_MS, 2000)] if _LINUX else []
        for name, value in _TCP_OPTIONS.items():
            if hasattr(socket, name):
                options.append((socket.IPPROTO_TCP, getattr(socket, name), value))
        for option in options:
            with contextlib.suppress(OSError):
                sock.setsockopt(*option)
        self.local_address: str = sock.getsockname()[0]
        self.wire_bytes = 0
        """TLS bytes in both directions."""
        self.sent_bytes = 0
        """Those that the kernel has taken to send."""
        self._socket = sock
        self._loop = asyncio.get_running_loop()
        self._limit = limits.MAX_CLIENT_FRAME if serving else limits.MAX_SERVER_FRAME
        self._inbound, self._outbound = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(
            self._inbound, self._outbound, serving, None if serving else SERVER_NAME
        )
        self._scratch = memoryview(bytearray(16 << 10 if serving else 256 << 10))
        self._backlog: deque[memoryview] = deque()
        self._drained = asyncio.Event()
        self._drained.set()
        self._broken = False
        self._fills = 0
        self._ending = "the other end closed the connection"
        self._watching = self._loop.call_later(1, self._watch)

    @property
    def silence(self) -> float:
        """The seconds for which the other host has ignored TCP's retries, where the system says."""
        if not _LINUX or self._broken:
            return 0.0
        info = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        retries, probes, milliseconds = _TCP_INFO.unpack(info)
        return milliseconds / 1000 if retries or probes > 1 else 0.0

    async def handshake(self) -> None:
        """Verify the other end."""
        while True:
            try:
                self._tls.do_handshake()
                return
            except ssl.SSLWantReadError:
                pass
            except ssl.SSLError as error:
                raise _refusal(error) from error
            finally:
                self._flush()
            await self._fill()

    def user(self) -> int:
        """Return the user that the peer's certificate names."""
        match (self._tls.getpeercert() or {}).get("subject"):
            case [[["commonName", str(name)]]] if name.removeprefix(USER_PREFIX).isdecimal():
                return int(name.removeprefix(USER_PREFIX))
        raise Refused("the certificate names no user")

    def post(self, message: Message) -> None:
        """Queue a message. On a broken channel it is lost, which the reader will find out."""
        self._write(messages.frame(message))

    async def send(self, message: Message) -> None:
        """Send a message, and wait until the kernel has it."""
        self.post(message)
        await self._drained.wait()

    async def send_bulk(self, data: memoryview) -> None:
        """Send part of a blob, and wait until the kernel has it."""
        for head, body in messages.bulk_frames(data):
            # In slices that stay in the processor's cache from the cipher to the socket.
            first = _RECORD - len(head)
            self._write(head + body[:first])
            for start in range(first, len(body), _SLICE):
                self._write(body[start : start + _SLICE])
            await self._drained.wait()
            if self._broken:
                raise Disconnected("the connection broke")

    async def receive_frame(self) -> Message | bytearray:
        """Return the next message, or the next part of a blob. A refusal is raised."""
        head = bytes(await self._read(messages.FRAME.size))
        kind, length = messages.parse_head(head, self._limit)
        body = await self._read(length)
        if kind == messages.BULK:
            return body
        if isinstance(message := messages.parse_message(bytes(body)), Refusal):
            raise Refused(message.reason)
        return message

    async def receive(self) -> Message:
        """Return the next frame, which must be a message."""
        if not isinstance(frame := await self.receive_frame(), Message):
            raise ProtocolError("a frame of the wrong kind")
        return frame

    async def check(self) -> None:
        """Raise if the other end has closed, refused or spoken while nothing was expected."""
        try:
            self._socket.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return
        except OSError:
            pass
        raise ProtocolError(f"an unexpected {type(await self.receive()).__name__}")

    async def expect(self, kind: type[M]) -> M:
        """Return the next message, which must be of this kind."""
        message = await self.receive()
        if not isinstance(message, kind):
            raise ProtocolError(f"expected {kind.__name__}, got {type(message).__name__}")
        return message

    async def bulk(self, blob: Blob) -> AsyncIterator[bytearray]:
        """Yield the bytes that `blob` announced."""
        left = blob.length
        while left:
            if isinstance(body := await self.receive_frame(), Message):
                raise ProtocolError("a frame of the wrong kind")
            if (left := left - len(body)) < 0:
                raise ProtocolError("a blob is longer than announced")
            yield body

    def abort(self) -> None:
        """Break the connection, which wakes its reader. The owner must still close it."""
        if not self._broken:
            self._broken = True
            self._watching.cancel()
            self._backlog.clear()
            self._drained.set()
            self._loop.remove_writer(self._socket)
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    async def close(self) -> None:
        """Give queued bytes a moment to leave, then close."""
        try:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._drained.wait(), 1)
        finally:
            self.abort()
            self._socket.close()

    def _watch(self) -> None:
        if self.silence < _SILENT_SECONDS:
            self._watching = self._loop.call_later(1, self._watch)
        else:
            self._ending = f"the other end was silent for {_SILENT_SECONDS} s"
            self.abort()

    async def _read(self, length: int) -> bytearray:
        result = bytearray(length)
        view, done = memoryview(result), 0
        while done < length:
            try:
                got: int = self._tls.read(length - done, view[done:])  # type: ignore
            except ssl.SSLWantReadError:
                await self._fill()
                continue
            except ssl.SSLError as error:
                raise _refusal(error) from error
            if not got:
                raise Disconnected("the other end closed the connection")
            done += got
        return result

    async def _fill(self) -> None:
        # A read that succeeds at once does not yield, and a fast peer would starve the loop.
        self._fills += 1
        if self._fills % 8 == 0:
            await asyncio.sleep(0)
        try:
            got = await self._loop.sock_recv_into(self._socket, self._scratch)
        except OSError as error:
            raise Disconnected(f"the connection broke ({error.strerror})") from error
        if not got:
            raise Disconnected(self._ending)
        self.wire_bytes += got
        self._inbound.write(self._scratch[:got])

    def _write(self, data: bytes | memoryview) -> None:
        if self._broken:
            return
        try:
            self._tls.write(data)
        except ssl.SSLError:
            self.abort()
        self._flush()

    def _flush(self) -> None:
        if self._broken or not (data := self._outbound.read()):
            return
        self.wire_bytes += len(data)
        self._backlog.append(memoryview(data))
        if sum(map(len, self._backlog)) > _BACKLOG_BYTES:
            self.abort()
        elif self._drained.is_set():
            self._send()

    def _send(self) -> None:
        try:
            while self._backlog:
                sent = self._socket.send(self._backlog[0])
                self.sent_bytes += sent
                self._backlog[0] = self._backlog[0][sent:]
                if not self._backlog[0]:
                    self._backlog.popleft()
        except BlockingIOError:
            if self._drained.is_set():
                self._drained.clear()
                self._loop.add_writer(self._socket.fileno(), self._send)
        except OSError:
            self.abort()
        else:
            if not self._drained.is_set():
                self._loop.remove_writer(self._socket)
                self._drained.set()


def _refusal(error: ssl.SSLError) -> Refused:
    if isinstance(error, ssl.SSLCertVerificationError):
        reason = str(error.verify_message)
        if "valid" not in reason and "expired" not in reason:
            reason = f"it is not from this deployment ({reason})"
        return Refused(f"its certificate was refused: {reason}")
    reason = str(error.reason or error).lower().replace("_", " ")
    if "alert" in reason:
        return Refused(f"it refused our certificate ({reason})")
    return Refused(f"TLS failed: {reason}")
