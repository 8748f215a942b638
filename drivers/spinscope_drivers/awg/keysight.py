"""Keysight (Agilent) Trueform generators: the 33500B and 33600A series."""

import re

import numpy as np

from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.awg.scpi_awg import ScpiAwg, round_up_vpp
from spinscope_drivers.errors import DeviceSetupError
from spinscope_physics.arrays import Floats

_LEAST_VPP = 0.002
_MOST_KEPT = 64
_PAGE_POINTS = 128
_WITHOUT_ARBS = ("09", "10", "19", "20")
_ONE_CHANNEL = ("09", "11", "19", "21")


class KeysightAwg(ScpiAwg):
    _kept = 0
    """How many earlier waveforms are still in its memory."""

    @property
    def _name(self) -> str:
        return f"SPINSCOPE{self._kept or ''}"

    def identify(self, model: str) -> AwgLimits | None:
        if not (match := re.fullmatch(r"33([56])(\d\d)[AB]", model)):
            return None
        series, variant = match.groups()
        options = self.link.query("*OPT?").upper()
        if variant in _WITHOUT_ARBS and "ARB" not in options:
            raise DeviceSetupError(
                f"AWG: this {model} plays no arbitrary waveforms. It needs Keysight's upgrade."
            )
        if variant in _ONE_CHANNEL and self.config.channel != 1:
            raise DeviceSetupError(f"AWG: the {model} has one channel. Set awg.channel to 1.")
        extended = "MEM" in options or "002" in options
        # The rates are those with the filter off.
        if series == "5":
            return AwgLimits(8, 16_000_000 if extended else 1_000_000, 62.5e6, self.max_peak_v)
        return AwgLimits(32, 64_000_000 if extended else 4_000_000, 250e6, self.max_peak_v)

    def scale(self, samples_v: Floats) -> tuple[Floats, float]:
        """Its amplitude is the data's own peak to peak, and has four digits.

        So that this rounding adds no gain error, one extreme sample moves out to make up the difference.
        """
        if not (span_v := float(np.ptp(samples_v))):
            raise DeviceSetupError("AWG: it cannot play a constant voltage as a waveform.")
        vpp, stretched_v = round_up_vpp(max(span_v, _LEAST_VPP)), samples_v.copy()
        extreme = np.argmax(np.abs(samples_v))
        stretched_v[extreme] += np.sign(samples_v[extreme]) * (vpp - span_v)
        return stretched_v / np.abs(stretched_v).max(), vpp

    def has_room(self, points: int) -> bool:
        free = self.link.query_number(f"{self.source}:DATA:VOL:FREE?")
        return self._kept < _MOST_KEPT and free >= points + _PAGE_POINTS

    def upload(self, shape: Floats, rate_hz: float) -> None:
        source, codes = self.source, np.rint(shape * 32767).astype("<i2")
        # Clearing its memory selects a waveform that does not rest at 0 V, so the output must be off.
        self._kept = self._kept + 1 if self.resting else 0
        self.link.write("FORM:BORD SWAP", *([] if self._kept else [f"{source}:DATA:VOL:CLE"]))
        self.link.upload(f"{source}:DATA:ARB:DAC {self._name},", codes.tobytes())
        self.link.check_errors("uploading the waveform")
        # The rate goes before the filter, which cannot be turned off at a high rate.
        self.link.write(f"{source}:FUNC:ARB {self._name}", f"{source}:FUNC:ARB:SRAT {rate_hz:.12g}")
        self.link.write(f"{source}:FUNC:ARB:FILT OFF", f"{source}:FUNC ARB")

    def verify_waveform(self, points: int) -> None:
        self.expect_number("number of points", f"{self.source}:DATA:ATTR:POIN? {self._name}", points)
        self.expect_word("filter", f"{self.source}:FUNC:ARB:FILT?", "OFF")

    def burst_commands(self) -> list[str]:
        trigger = f"TRIG{self.config.channel}"
        return [f"{trigger}:SLOP POS", f"{trigger}:DEL 0"]

    def trigger_source_commands(self, *, external: bool) -> list[str]:
        return [f"TRIG{self.config.channel}:SOUR {'EXT' if external else 'BUS'}"]
