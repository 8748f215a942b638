"""A SCPI conversation over pyvisa, in which nothing hangs and no reply is taken for another's."""

import re
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode

from spinscope_drivers.errors import DeviceError, DeviceSetupError, DeviceTimeoutError
from spinscope_drivers.instrument import Transcript

SLOWEST_UPLOAD_BYTES_PER_S = 100e3
_MAX_QUEUED_ERRORS = 32
_ONE_COMMAND = re.compile(r"[\w*:?,.+ -]+", re.ASCII)
_EXAMPLE = "such as TCPIP0::<host>::5025::SOCKET"


class ScpiLink:
    """Any failure closes the session, so a late reply has nowhere to arrive."""

    def __init__(self, address: str, timeout_s: float, note: Transcript, visa_library: str = "") -> None:
        self._address, self._timeout_s, self._note, self._library = address, timeout_s, note, visa_library
        self._resource: Any = None
        self._socket: socket.socket | None = None

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        self.close()
        self._resource = self._open_resource()
        with self._guard("opening the connection"):
            self._resource.read_termination = self._resource.write_termination = "\n"
            self._resource.encoding = "latin-1"
            self._socket = _own_socket(self._resource)
            if self._socket is not None:
                # pyvisa-py leaves Nagle's algorithm on, which costs 40 ms a query.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            elif self._resource.resource_class != "SOCKET":
                self._clear_device()

    def close(self) -> None:
        resource, self._resource, self._socket = self._resource, None, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def write(self, *commands: str) -> None:
        for command in commands:
            self._note(f"> {_single(command)}")
            with self._guard(command):
                self._resource.write(command)

    def query(self, command: str, timeout_s: float | None = None) -> str:
        self.write(command)
        with self._guard(command, timeout_s):
            self._await_reply(timeout_s or self._timeout_s)
            reply = str(self._resource.read()).strip()
        self._note(f"< {reply}")
        return reply

    def query_number(self, command: str) -> float:
        reply = self.query(command)
        try:
            return float(reply)
        except ValueError:
            raise self._nonsense(command, reply) from None

    def upload(self, prefix: str, data: bytes) -> None:
        """Send a definite-length block, and wait until the instrument has taken it in."""
        timeout_s = self._timeout_s + len(data) / SLOWEST_UPLOAD_BYTES_PER_S
        header = f"{_single(prefix)}#{len(str(len(data)))}{len(data)}"
        self._note(f"> {header}<{len(data)} bytes>")
        with self._guard("the upload", timeout_s), self._hang_up_after(timeout_s):
            message = header.encode() + data + b"\n"
            if self._resource.write_raw(message) < len(message):
                raise ConnectionError("only part was sent")
        if (reply := self.query("*OPC?", timeout_s)).lstrip("+") != "1":
            raise self._nonsense("*OPC?", reply)

    def check_errors(self, doing: str) -> None:
        """Drain the error queue. Any entry is a failure."""
        errors: list[str] = []
        while len(errors) < _MAX_QUEUED_ERRORS:
            reply = self.query("SYST:ERR?")
            if not (code := re.match(r"([+-]?\d+)\s*,", reply)):
                raise self._nonsense("SYST:ERR?", reply)
            if int(code[1]) == 0:
                break
            errors.append(reply)
        if errors:
            raise DeviceError(f"AWG: while {doing}, it reported {'; '.join(errors)}.")

    def _open_resource(self) -> Any:
        if not self._address:
            raise DeviceSetupError(f"AWG: awg.address is blank. Set it to the VISA address, {_EXAMPLE}.")
        try:
            manager = pyvisa.ResourceManager(self._library)
        except (ValueError, OSError) as error:
            raise DeviceSetupError(
                f"AWG: no VISA library was found ({error}). "
                "Install Keysight IO Libraries, NI-VISA or pyvisa-py."
            ) from error
        try:
            return manager.open_resource(self._address, open_timeout=max(1, round(1e3 * self._timeout_s)))
        except Exception as error:  # pyvisa-py raises bare Exceptions here.
            raise self._explain_open(error) from error

    def _explain_open(self, error: Exception) -> DeviceError:
        if getattr(error, "error_code", None) == StatusCode.error_invalid_resource_name:
            return DeviceSetupError(f"AWG: awg.address {self._address!r} is not a VISA address, {_EXAMPLE}.")
        if isinstance(error, ValueError) and "install" in str(error).lower():
            return DeviceSetupError(
                f"AWG: no VISA library here can open {self._address}. "
                "Install Keysight IO Libraries or NI-VISA, or connect over LAN."
            )
        return self._unreachable("opening the connection", error)

    def _clear_device(self) -> None:
        """USB, GPIB and VXI-11 keep an unread reply from one session to the next."""
        try:
            self._resource.clear()
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_nonsupported_operation:
                raise

    def _await_reply(self, timeout_s: float) -> None:
        """pyvisa-py takes a closed socket for a slow one, and spins until its timeout."""
        if self._socket is not None:
            if not select.select([self._socket], [], [self._socket], timeout_s)[0]:
                raise TimeoutError
            if not self._socket.recv(1, socket.MSG_PEEK):
                raise ConnectionError("it hung up")

    @contextmanager
    def _hang_up_after(self, timeout_s: float) -> Iterator[None]:
        """pyvisa-py's socket writes have no timeout, and block for ever if the instrument stops reading."""
        own_socket, expired = self._socket, threading.Event()

        def hang_up() -> None:
            if own_socket is not None:
                expired.set()
                with suppress(OSError):
                    own_socket.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(timeout_s, hang_up)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            if expired.is_set():
                raise TimeoutError

    @contextmanager
    def _guard(self, doing: str, timeout_s: float | None = None) -> Iterator[None]:
        if self._resource is None:
            raise DeviceError("AWG: not connected. Connect it first.")
        timeout_s = timeout_s or self._timeout_s
        try:
            self._resource.timeout = max(1.0, 1e3 * timeout_s)
            yield
        except Exception as error:  # Each pyvisa backend has exceptions of its own.
            self.close()
            if (
                isinstance(error, TimeoutError)
                or getattr(error, "error_code", None) == StatusCode.error_timeout
            ):
                raise DeviceTimeoutError(
                    f"AWG: no answer to {doing} within {timeout_s:.3g} s. "
                    f"Check that {self._address} is the generator, and that no other program is using it."
                ) from error
            raise self._unreachable(doing, error) from error
        except BaseException:  # Ctrl-C may leave half a block sent, or a reply on its way.
            self.close()
            raise

    def _unreachable(self, doing: str, error: Exception) -> DeviceError:
        return DeviceError(
            f"AWG: cannot reach {self._address} ({doing}: {error}). "
            "Check awg.address, the cable and the power."
        )

    def _nonsense(self, command: str, reply: str) -> DeviceError:
        self.close()
        return DeviceError(f"AWG: {reply[:80]!r} is no answer to {command}. Is another program using it?")


def _single(command: str) -> str:
    if not _ONE_COMMAND.fullmatch(command):
        raise DeviceSetupError(f"AWG: {command!r} is not a single SCPI command, and was not sent.")
    return command


def _own_socket(resource: Any) -> socket.socket | None:
    """The socket behind a pyvisa-py SOCKET session. It is internal to pyvisa-py, so it may be missing."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    return interface if isinstance(interface, socket.socket) else None
