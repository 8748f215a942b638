"""What SCPI generators have in common. A family supplies its limits and its commands."""

import math
from abc import abstractmethod
from contextlib import suppress

import numpy as np

from spinscope_drivers.arrays import Floats
from spinscope_drivers.awg.interface import Awg, AwgLimits
from spinscope_drivers.awg.link import ScpiLink
from spinscope_drivers.config import AwgConfig
from spinscope_drivers.errors import DeviceError, DeviceSetupError

_LEAST_VPP = 0.01
_READ_BACK_TOLERANCE = 1e-6


class ScpiAwg(Awg):
    def __init__(self, config: AwgConfig, visa_library: str = "") -> None:
        self.config = config
        self.link = ScpiLink(config.address, config.timeout_s, self.note, visa_library)
        self.source, self.output = f"SOUR{config.channel}", f"OUTP{config.channel}"
        self.max_peak_v = 5.0 if config.load == "50" else 10.0
        self._limits: AwgLimits | None = None
        self._loaded = False

    @abstractmethod
    def identify(self, model: str) -> AwgLimits | None:
        """The limits of this model, or None if it is not of the family."""

    @abstractmethod
    def upload(self, shape: Floats, rate_hz: float) -> None:
        """Send and select a waveform whose full scale is -1 to 1, to play point by point."""

    @abstractmethod
    def count_points(self) -> float:
        """How many points the instrument holds."""

    @abstractmethod
    def burst_commands(self) -> list[str]:
        """Those that choose the rising edge of the external trigger, and the level between bursts."""

    @property
    def limits(self) -> AwgLimits:
        if self._limits is None:
            raise DeviceError("AWG: not connected. Connect it first.")
        return self._limits

    def connect(self) -> str:
        self._loaded = False
        self.link.open()
        try:
            identity = self.link.query("*IDN?")
            self._limits = self._recognise(identity)
            load = self.config.load.upper()
            self.link.write(f"{self.output} OFF", "*RST", "*CLS", f"{self.output}:LOAD {load}")
            self.link.write(f"{self.source}:VOLT:UNIT VPP")
            self.link.check_errors("resetting")
            self._expect_output(on=False)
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
        self._loaded = False
        self.link.write(f"{self.output} OFF", "*CLS")
        samples_v = np.asarray(samples_v, dtype=np.float64)
        vpp = _round_up(max(2 * self._check(samples_v, rate_hz), _LEAST_VPP))
        self.link.write(f"{self.source}:BURS:STAT OFF")
        self.upload(samples_v * (2 / vpp), rate_hz)
        self._set_amplitude(vpp)
        self.link.check_errors("loading the waveform")
        self._expect("number of points", self.count_points(), samples_v.size)
        self._expect("sample rate", self.link.query_number(f"{self.source}:FUNC:ARB:SRAT?"), rate_hz)
        self._expect("amplitude", self.link.query_number(f"{self.source}:VOLT?"), vpp)
        self._loaded = True

    def arm(self) -> None:
        if not self._loaded:
            raise DeviceError("AWG: it holds no verified waveform, so it was not armed. Load one first.")
        burst = f"{self.source}:BURS"
        self.link.write(f"{burst}:MODE TRIG", f"{burst}:NCYC 1", f"{burst}:PHAS 0", *self.burst_commands())
        self.link.write(f"{burst}:STAT ON")
        # Outside burst mode the waveform would loop into the coil, so check before switching on.
        self._switch_on("arming")

    def play_tone(self, frequency_hz: float, peak_v: float) -> None:
        if not (0 < frequency_hz < math.inf and _LEAST_VPP / 2 <= peak_v <= self.limits.max_peak_v):
            raise DeviceSetupError(
                f"AWG: cannot play {peak_v:g} V at {frequency_hz:g} Hz. "
                f"Ask for {_LEAST_VPP / 2:g} to {self.limits.max_peak_v:g} V, at a positive frequency."
            )
        self._loaded = False
        self.link.write(f"{self.output} OFF", "*CLS", f"{self.source}:BURS:STAT OFF")
        self.link.write(f"{self.source}:FUNC SIN", f"{self.source}:FREQ {frequency_hz:.12g}")
        self._set_amplitude(2 * peak_v)
        self._switch_on("setting the tone")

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

    def _set_amplitude(self, vpp: float) -> None:
        self.link.write(f"{self.source}:VOLT:OFFS 0", f"{self.source}:VOLT {vpp:.6g}")

    def _switch_on(self, doing: str) -> None:
        self.link.check_errors(doing)
        self.link.write(f"{self.output} ON")
        self._expect_output(on=True)

    def _switch_off(self) -> None:
        self.link.write(f"{self.output} OFF")
        self._expect_output(on=False)

    def _expect_output(self, *, on: bool) -> None:
        reply = self.link.query(f"{self.output}?")
        if reply.upper() not in (("1", "ON") if on else ("0", "OFF")):
            raise DeviceError(f"AWG: the output did not turn {'on' if on else 'off'}. Check the front panel.")

    def _expect(self, name: str, found: float, wanted: float) -> None:
        if not math.isclose(found, wanted, rel_tol=0 if isinstance(wanted, int) else _READ_BACK_TOLERANCE):
            raise DeviceError(f"AWG: its {name} reads back as {found:.10g}, not {wanted:.10g}.")


def _round_up(vpp: float) -> float:
    """To the four digits that a generator keeps, so that its rounding adds no gain error."""
    step = 10.0 ** max(math.floor(math.log10(vpp)) - 3, -4)
    return math.ceil(vpp / step - 1e-9) * step
