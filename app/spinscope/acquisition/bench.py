"""The three instruments, shared safely between a run, manual control and the Outputs off button."""

import atexit
import hashlib
import logging
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import platformdirs
from filelock import FileLock, Timeout

from spinscope.acquisition.stop_signals import before_console_closes
from spinscope.errors import InputError, SpinscopeError
from spinscope.settings.schema import Settings
from spinscope_drivers.assembly import assemble
from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.daq.interface import DaqLimits
from spinscope_drivers.errors import DeviceError
from spinscope_drivers.instrument import Instrument

DeviceName = Literal["daq", "awg", "camera"]
DEVICES: tuple[DeviceName, ...] = ("daq", "awg", "camera")
DEVICE_LABELS: dict[DeviceName, str] = {"daq": "DAQ", "awg": "AWG", "camera": "camera"}

log = logging.getLogger(__name__)


class BusyError(SpinscopeError):
    """Something else holds the instruments."""


class CancelledError(Exception):
    """The holder of the instruments was told to stop."""


class DeviceFailedError(SpinscopeError):
    """A driver's error, with the device and what it was doing."""

    def __init__(self, device: DeviceName, doing: str, cause: DeviceError) -> None:
        label = DEVICE_LABELS[device]
        detail = re.sub(f"^{label}: ", "", str(cause), flags=re.IGNORECASE)
        super().__init__(f"{label}, while {doing}: {detail}")
        self.device = device
        self.cause = cause


@dataclass(frozen=True)
class DeviceStatus:
    connected: bool = False
    identity: str = ""
    last_error: str = ""


class Claim:
    """The sole right to move outputs. Once cancelled it can move none, so nothing undoes an abort."""

    def __init__(self, bench: "Bench", owner: str) -> None:
        self.bench = bench
        self.owner = owner
        self.cancelled = threading.Event()

    @contextmanager
    def using(self, device: DeviceName, doing: str) -> Iterator[None]:
        """Wrap each call to a driver in this."""
        with self.bench.talking_to(device, doing):
            self.raise_if_cancelled()
            yield

    def raise_if_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise CancelledError

    def release(self) -> None:
        self.bench.release(self)


class Bench:
    """Making one starts the twins and touches nothing real. `connect` does that."""

    def __init__(self, settings: Settings, *, transcript: Callable[[str], None] | None = None) -> None:
        self.settings = settings
        try:
            self.instruments = assemble(
                settings.awg,
                settings.daq,
                settings.camera,
                settings.twin,
                settings.faults,
                larmor_hz=settings.sensor.larmor_hz,
                mains_hz=settings.timing.mains_hz,
                transcript=transcript,
            )
        except DeviceError as error:
            raise InputError(str(error)) from None
        self.status = dict.fromkeys(DEVICES, DeviceStatus())
        self.before_making_safe: list[Callable[[], None]] = []
        self.on_unsafe: list[Callable[[list[str]], None]] = []
        """Told what could not be turned off, whoever tried."""
        self._device_locks = {device: threading.RLock() for device in DEVICES}
        self._opened: set[DeviceName] = set()
        self._owned: set[DeviceName] = set()
        self._ownership = ExitStack()
        self._claim: Claim | None = None
        self._claim_lock = threading.Lock()
        self._closed = False
        atexit.register(self.close)
        self._ownership.enter_context(before_console_closes(self.outputs_off))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def holder(self) -> str | None:
        claim = self._claim
        return None if claim is None else claim.owner

    def serves(self, settings: Settings) -> bool:
        """Whether these settings mean the same instruments. If not, close this bench and make another."""
        return _wiring(settings) == _wiring(self.settings)

    def claim(self, owner: str) -> Claim:
        with self._claim_lock:
            if self._claim is not None:
                raise BusyError(f"The instruments are held by {self._claim.owner}.")
            self._claim = Claim(self, owner)
            return self._claim

    def release(self, claim: Claim) -> None:
        with self._claim_lock:
            if self._claim is claim:
                self._claim = None

    def connect(self, device: DeviceName) -> None:
        """Open a device, afresh if it is open. That leaves it in its safe state."""
        with self.talking_to(device, "connecting"):
            self._own(device)
            identity = self._instrument(device).connect()
            self._opened.add(device)
            self.status[device] = replace(self.status[device], connected=True, identity=identity)

    def connect_missing(self) -> None:
        """Tries every device, so that each is made safe, before it raises the first failure."""
        failures = []
        for device in DEVICES:
            try:
                if not self.status[device].connected:
                    self.connect(device)
            except DeviceFailedError as failure:
                failures.append(failure)
        if failures:
            raise failures[0]

    def output_limits(self) -> tuple[AwgLimits, DaqLimits]:
        """What the connected generator and card can give."""
        with self.talking_to("awg", "reading its limits"):
            awg = self.instruments.awg.limits
        with self.talking_to("daq", "reading its limits"):
            return awg, self.instruments.daq.limits

    @contextmanager
    def talking_to(self, device: DeviceName, doing: str) -> Iterator[None]:
        """One thread at a time. Work that outlives the bench is cancelled, and reopens no device."""
        with self._holding(device, doing):
            if self._closed:
                raise CancelledError
            yield

    def outputs_off(self) -> list[str]:
        """Stop whoever holds the instruments, and make them safe."""
        if claim := self._claim:
            claim.cancelled.set()
        return self.make_safe()

    def make_safe(self) -> list[str]:
        """All at once, so that a device that hangs or fails holds up no other. Returns what went wrong."""
        # First, for whatever is switched on while a slow device is awaited must keep its time limit.
        for notify in self.before_making_safe:
            notify()
        problems: list[str] = []
        started = []
        for device in DEVICES:
            thread = threading.Thread(
                target=partial(self._make_one_safe, device, problems), name=f"safe-{device}"
            )
            try:
                thread.start()
                started.append(thread)
            except RuntimeError:  # Python starts no thread while it shuts down.
                self._make_one_safe(device, problems)
        for thread in started:
            thread.join()
        for warn in self.on_unsafe if problems else ():
            warn(problems)
        return problems

    def close(self) -> None:
        atexit.unregister(self.close)
        self._closed = True
        self.outputs_off()
        for device in DEVICES:
            with self._device_locks[device]:  # Another thread may still be making it safe.
                self._opened.discard(device)
        self.instruments.close()
        self._ownership.close()
        self.status = {device: replace(status, connected=False) for device, status in self.status.items()}

    def _instrument(self, device: DeviceName) -> Instrument:
        instrument: Instrument = getattr(self.instruments, device)
        return instrument

    @contextmanager
    def _holding(self, device: DeviceName, doing: str) -> Iterator[None]:
        """After an error the link is suspect, so the device counts as disconnected."""
        with self._device_locks[device]:
            try:
                yield
            except DeviceError as error:
                failure = DeviceFailedError(device, doing, error)
                self.status[device] = replace(self.status[device], connected=False, last_error=str(failure))
                raise failure from error

    def _make_one_safe(self, device: DeviceName, problems: list[str]) -> None:
        try:
            with self._holding(device, "turning its outputs off"):
                if device in self._opened:
                    self._instrument(device).make_safe()
        except Exception as error:  # Even a fault in a driver must not hide that an output may be on.
            problems.append(f"{error}. Check by hand that the {DEVICE_LABELS[device]} is off.")
            log.error(problems[-1])

    def _own(self, device: DeviceName) -> None:
        """Keep other Spinscope processes of this user off a real device."""
        config = getattr(self.settings, device)
        if config.simulated or device in self._owned:
            return
        address = config.device if device == "daq" else config.address
        name = hashlib.sha256(f"{device} {address.lower()}".encode()).hexdigest()[:16]
        folder = platformdirs.user_state_path("spinscope", False, ensure_exists=True)
        try:
            self._ownership.enter_context(FileLock(folder / f"{name}.lock", timeout=0, thread_local=False))
        except Timeout:
            raise BusyError(f"Another Spinscope is using the {DEVICE_LABELS[device]} at {address}.") from None
        self._owned.add(device)


def require_all_real_or_all_simulated(settings: Settings) -> None:
    simulated = [device for device in DEVICES if getattr(settings, device).simulated]
    if 0 < len(simulated) < len(DEVICES):
        keys = " and ".join(f"{device}.simulated" for device in simulated)
        raise InputError(
            f"A run is all real or all simulated, but only {keys} = yes. "
            "`spinscope check` works with a mixed bench."
        )


def _wiring(settings: Settings) -> tuple[object, ...]:
    return settings.awg, settings.daq, settings.camera, settings.sensor.larmor_hz, settings.timing.mains_hz
