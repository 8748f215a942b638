"""What SCPI generators have in common. A family supplies its limits and its commands."""

import math
from abc import abstractmethod
from contextlib import suppress

import numpy as np

from spinscope_drivers.awg.interface import Awg, AwgLimits
from spinscope_drivers.awg.link import ScpiLink
from spinscope_drivers.config import AwgConfig
from spinscope_drivers.errors import DeviceError, DeviceSetupError
from spinscope_physics.arrays import Floats

_LEAST_VPP = 0.01
_RESET_S = 5.0
_READ_BACK_TOLERANCE = 1e-6


class ScpiAwg(Awg):
    def __init__(self, config: AwgConfig, visa_library: str = "") -> None:
        self.config = config
        self.link = ScpiLink(config.address, config.timeout_s, self.note, visa_library)
        self.source, self.output = f"SOUR{config.channel}", f"OUTP{config.channel}"
        self.max_peak_v = 5.0 if config.load == "50" else 10.0
        self._limits: AwgLimits | None = None
        self._points = 0
        self._silent = False
        """Whether the waveform in hand is all zeros, which is played by leaving the output off."""
        self._rests_at_zero = False
        self.resting = False
        """Whether the output is on at 0 V, and deaf to triggers."""

    @abstractmethod
    def identify(self, model: str) -> AwgLimits | None:
        """The limits of this model, or None if it is not of the family."""

    @abstractmethod
    def upload(self, shape: Floats, rate_hz: float) -> None:
        """Send and select a waveform whose full scale is -1 to 1, to play point by point."""

    @abstractmethod
    def verify_waveform(self, points: int) -> None:
        """Read back what shows that the waveform is whole, and will play point by point."""

    @abstractmethod
    def burst_commands(self) -> list[str]:
        """Those that choose the rising edge of the external trigger, and the level between bursts."""

    def scale(self, samples_v: Floats) -> tuple[Floats, float]:
        """The shape to upload, and the amplitude in Vpp. Here that is the span of all codes."""
        vpp = round_up_vpp(max(2 * float(np.abs(samples_v).max()), _LEAST_VPP))
        return samples_v * (2 / vpp), vpp

    def trigger_source_commands(self, *, external: bool) -> list[str]:
        """Those that choose the external trigger, or one that never comes. awg.spare_relay needs them."""
        return []

    def has_room(self, points: int) -> bool:
        """Whether `upload` can take so many while `resting`, and leave the output at 0 V throughout."""
        return False

    @property
    def limits(self) -> AwgLimits:
        if self._limits is None:
            raise DeviceError("AWG: not connected. Connect it first.")
        return self._limits

    def connect(self) -> str:
        self._forget_waveform()
        self.link.open()
        try:
            identity = self.link.query("*IDN?")
            self._limits = self._recognise(identity)
            load = self.config.load.upper()
            self.link.write(f"{self.output} OFF", "*RST", "*CLS", f"{self.output}:LOAD {load}")
            self.link.write(f"{self.source}:VOLT:UNIT VPP")
            self.link.query("*OPC?", self.config.timeout_s + _RESET_S)
            self.link.check_errors("resetting")
            self._switch_off()
        except DeviceError:
            self.link.close()
            raise
        return identity

    def make_safe(self) -> None:
        if self.link.is_open:
            with suppress(DeviceError):
                self._switch_off()
                return
        self.connect()

    def close(self) -> None:
        if self.link.is_open:
            with suppress(DeviceError):
                self._switch_off()
        self.link.close()

    def load(self, samples_v: Floats, rate_hz: float) -> None:
        samples_v, was_resting = np.asarray(samples_v, dtype=np.float64), self.resting
        self._forget_waveform()
        # The output rests at a waveform's first sample.
        rests_at_zero = not samples_v.flat[:1].any()
        self.resting = was_resting and rests_at_zero and self.has_room(samples_v.size)
        self.link.write(*([] if self.resting else [f"{self.output} OFF"]), "*CLS")
        if not self._check(samples_v, rate_hz):
            self._switch_off()
            self._silent = True
            return
        shape, vpp = self.scale(samples_v)
        if not self.resting:
            self.link.write(f"{self.source}:BURS:STAT OFF")
        try:
            self.upload(shape, rate_hz)
            if self.resting:
                self.expect_word("burst state", f"{self.source}:BURS:STAT?", "ON", "1")
        except BaseException:
            # Part of it may be in the instrument. The reset that comes with a new connection drops it.
            self.link.close()
            raise
        self._set_amplitude(vpp)
        self.link.check_errors("loading the waveform")
        self.verify_waveform(samples_v.size)
        self.expect_number("sample rate", f"{self.source}:FUNC:ARB:SRAT?", float(rate_hz))
        self.expect_number("amplitude", f"{self.source}:VOLT?", vpp)
        self._points, self._rests_at_zero = samples_v.size, rests_at_zero

    def arm(self) -> None:
        self.resting = False
        if self._silent:
            return
        if not self._points:
            raise DeviceError("AWG: it holds no verified waveform, so it was not armed. Load one first.")
        burst = f"{self.source}:BURS"
        # The source goes first: triggered from within, a burst over 10 ms is a settings conflict.
        self.link.write(*self.trigger_source_commands(external=True))
        self.link.write(f"{burst}:MODE TRIG", f"{burst}:NCYC 1", f"{burst}:PHAS 0", *self.burst_commands())
        self.link.write(f"{burst}:STAT ON")
        self.link.check_errors("arming")
        # Outside burst mode the waveform would loop into the coil, so look before switching on.
        self.expect_word("burst state", f"{burst}:STAT?", "ON", "1")
        self.verify_waveform(self._points)
        self._switch_on()

    def stand_by(self) -> None:
        deafen = self.trigger_source_commands(external=False)
        if not (self.config.spare_relay and deafen and self._rests_at_zero):
            self.make_safe()
            return
        self.link.write(*deafen)
        self.link.check_errors("standing by")
        self.resting = self.link.query(f"{self.output}?").upper() in ("ON", "1")

    def play_tone(self, frequency_hz: float, peak_v: float) -> None:
        if not (0 < frequency_hz < math.inf and _LEAST_VPP / 2 <= peak_v <= self.limits.max_peak_v):
            raise DeviceSetupError(
                f"AWG: cannot play {peak_v:g} V at {frequency_hz:g} Hz. "
                f"Ask for {_LEAST_VPP / 2:g} to {self.limits.max_peak_v:g} V, at a positive frequency."
            )
        self._forget_waveform()
        self.link.write(f"{self.output} OFF", "*CLS", f"{self.source}:BURS:STAT OFF")
        self.link.write(f"{self.source}:FUNC SIN", f"{self.source}:FREQ {frequency_hz:.12g}")
        self._set_amplitude(2 * peak_v)
        self.link.check_errors("setting the tone")
        self._switch_on()

    def expect_number(self, name: str, query: str, wanted: float) -> None:
        found = self.link.query_number(query)
        if not math.isclose(found, wanted, rel_tol=0 if isinstance(wanted, int) else _READ_BACK_TOLERANCE):
            raise _misread(name, f"{found:.10g}", f"{wanted:.10g}")

    def expect_word(self, name: str, query: str, *spellings: str) -> None:
        if (found := self.link.query(query).upper()) not in spellings:
            raise _misread(name, found[:80], spellings[0])

    def _recognise(self, identity: str) -> AwgLimits:
        model = [*identity.split(","), ""][1].strip().upper()
        if (limits := self.identify(model)) is None:
            raise DeviceSetupError(
                f"AWG: {self.config.address} is {identity[:80]!r}, which the {self.config.driver} driver "
                "does not know. Check awg.address and awg.driver."
            )
        return limits

    def _check(self, samples_v: Floats, rate_hz: float) -> float:
        """The peak, if the instrument can play this."""
        limits = self.limits
        if samples_v.ndim != 1 or not limits.min_points <= samples_v.size <= limits.max_points:
            raise DeviceSetupError(
                f"AWG: it takes {limits.min_points} to {limits.max_points} points, not {samples_v.size}. "
                "Change awg.sample_rate_hz or the length of the shot."
            )
        if not 0 < rate_hz <= limits.max_rate_hz:
            raise DeviceSetupError(
                f"AWG: it plays at most {limits.max_rate_hz:g} Sa/s, not {rate_hz:g}. "
                "Change awg.sample_rate_hz."
            )
        peak_v = float(np.abs(samples_v).max())
        if not peak_v <= limits.max_peak_v:
            raise DeviceSetupError(
                f"AWG: the waveform reaches {peak_v:g} V, and it can give {limits.max_peak_v:g} V. "
                "Lower the Rabi frequency, or check the RF calibration."
            )
        return peak_v

    def _forget_waveform(self) -> None:
        self._points, self._silent, self._rests_at_zero, self.resting = 0, False, False, False

    def _set_amplitude(self, vpp: float) -> None:
        self.link.write(f"{self.source}:VOLT:OFFS 0", f"{self.source}:VOLT {vpp:.6g}")

    def _switch_on(self) -> None:
        self.link.write(f"{self.output} ON")
        self.expect_word("output", f"{self.output}?", "ON", "1")

    def _switch_off(self) -> None:
        self.resting = False
        self.link.write(f"{self.output} OFF")
        self.expect_word("output", f"{self.output}?", "OFF", "0")


def _misread(name: str, found: str, wanted: str) -> DeviceError:
    return DeviceError(f"AWG: its {name} reads back as {found}, not {wanted}. Look at its front panel.")


def round_up_vpp(vpp: float) -> float:
    """To the four digits that a generator keeps, so that its rounding adds no gain error."""
    step = 10.0 ** max(math.floor(math.log10(vpp)) - 3, -4)
    return math.ceil(vpp / step - 1e-9) * step
