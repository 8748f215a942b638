"""Keysight (Agilent) Trueform generators: the 33500B and 33600A series."""

import re

import numpy as np

from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.awg.scpi_awg import ScpiAwg
from spinscope_drivers.errors import DeviceSetupError
from spinscope_physics.arrays import Floats

_NAME = "SPINSCOPE"
_WITHOUT_ARBS = ("09", "10", "19", "20")
_ONE_CHANNEL = ("09", "11", "19", "21")


class KeysightAwg(ScpiAwg):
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

    def upload(self, shape: Floats, rate_hz: float) -> None:
        source, codes = self.source, np.rint(shape * 32767).astype("<i2")
        self.link.write("FORM:BORD SWAP", f"{source}:DATA:VOL:CLE")
        self.link.upload(f"{source}:DATA:ARB:DAC {_NAME},", codes.tobytes())
        self.link.check_errors("uploading the waveform")
        # The rate goes before the filter, which cannot be turned off at a high rate.
        self.link.write(f"{source}:FUNC:ARB {_NAME}", f"{source}:FUNC:ARB:SRAT {rate_hz:.12g}")
        self.link.write(f"{source}:FUNC:ARB:FILT OFF", f"{source}:FUNC ARB")

    def verify_waveform(self, points: int) -> None:
        self.expect_number("number of points", f"{self.source}:DATA:ATTR:POIN? {_NAME}", points)
        self.expect_word("filter", f"{self.source}:FUNC:ARB:FILT?", "OFF")

    def burst_commands(self) -> list[str]:
        trigger = f"TRIG{self.config.channel}"
        return [f"{trigger}:SOUR EXT", f"{trigger}:SLOP POS", f"{trigger}:DEL 0"]
