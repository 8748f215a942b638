"""The socket of a generator's twin: SCPI framing, and the faults of the connection."""

import re
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import suppress

from spinscope_drivers.apparatus.faults import Faults
from spinscope_drivers.awg.generator_twin import GeneratorTwin

_END_OR_BLOCK = re.compile(rb"\n|#([1-9])")
_MAX_MESSAGE_BYTES = 1 << 26


class ScpiServer:
    """Listens on a free port of 127.0.0.1. Like the instruments, it executes one message at a time."""

    def __init__(self, generator: GeneratorTwin, faults: Faults) -> None:
        self._generator, self._faults = generator, faults
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._port: int = self._listener.getsockname()[1]
        self._wake, self._woken = socket.socketpair()
        self._clients: dict[socket.socket, _Client] = {}
        self._thread = threading.Thread(target=self._serve, name="awg twin", daemon=True)
        self._thread.start()

    @property
    def address(self) -> str:
        return f"TCPIP0::127.0.0.1::{self._port}::SOCKET"

    def close(self) -> None:
        self._wake.close()
        self._thread.join()

    def _serve(self) -> None:
        try:
            while True:
                ready = select.select([self._woken, *self._clients, self._listener], [], [])[0]
                if self._woken in ready:
                    return
                for connection in ready:
                    self._attend(connection)
        finally:
            for connection in (self._listener, self._woken, *self._clients):
                connection.close()

    def _attend(self, connection: socket.socket) -> None:
        if connection is self._listener:
            with suppress(OSError):
                accepted = self._listener.accept()[0]
                self._clients[accepted] = _Client(accepted, self._generator, self._faults)
            return
        try:
            self._clients[connection].receive()
        except OSError:
            del self._clients[connection]
            connection.close()


class _Client:
    def __init__(self, connection: socket.socket, generator: GeneratorTwin, faults: Faults) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(5.0)
        self._connection, self._generator, self._faults = connection, generator, faults
        self._buffer = bytearray()
        self._uploaded = self._silent = False
        self._withheld = b""

    def receive(self) -> None:
        received = self._connection.recv(1 << 18)
        if not received or len(self._buffer) > _MAX_MESSAGE_BYTES:
            raise ConnectionError
        self._buffer += received
        for text, block in self._messages():
            if not self._silent:
                self._execute(text, block)

    def _execute(self, text: str, block: bytes | None) -> None:
        if block is not None and not self._uploaded:
            self._uploaded = True
            self._faults.begin_attempt()
            if self._faults.strikes("awg_dropped_connection"):
                raise ConnectionError
            if self._faults.strikes("awg_scpi_error"):
                self._generator.report(-310, "System error")
                return
        if (reply := self._generator.execute(text, block)) is None:
            return
        reply_bytes = reply.encode() + b"\n"
        if self._uploaded and "*OPC?" not in text.upper():
            self._uploaded = False
            self._silent = self._faults.strikes("awg_timeout")
            if self._silent or self._faults.strikes("awg_late_reply"):
                self._withheld = reply_bytes
                return
        self._connection.sendall(self._withheld + reply_bytes)
        self._withheld = b""

    def _messages(self) -> Iterator[tuple[str, bytes | None]]:
        """Whole messages. A block is read by its length, for its bytes may include line feeds."""
        while match := _END_OR_BLOCK.search(self._buffer):
            text, end, block = self._buffer[: match.start()].decode("latin-1"), match.end(), None
            if match[1]:
                start = end + int(match[1])
                length = self._buffer[end:start]
                if len(self._buffer) < start:
                    return
                if not length.isdigit():
                    raise ConnectionError
                if (end := self._buffer.find(b"\n", start + int(length)) + 1) == 0:
                    return
                block = bytes(self._buffer[start : start + int(length)])
            del self._buffer[:end]
            yield text, block
