"""Rigol DG1000Z generators."""

import math

import numpy as np

from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.awg.scpi_awg import ScpiAwg
from spinscope_physics.arrays import Floats

_MEMORY_POINTS = {"DG1022Z": 2_097_152, "DG1032Z": 8_388_608, "DG1062Z": 8_388_608}
_BLOCK_POINTS = 8192
_TOP_CODE = 16383


class RigolAwg(ScpiAwg):
    def identify(self, model: str) -> AwgLimits | None:
        if model not in _MEMORY_POINTS:
            return None
        return AwgLimits(8, _MEMORY_POINTS[model], 60e6, self.max_peak_v)

    def upload(self, shape: Floats, rate_hz: float) -> None:
        source, codes = self.source, np.rint((shape + 1) * (_TOP_CODE / 2)).astype("<u2")
        # In frequency mode, a waveform is stretched to 8192 points as it arrives.
        self.link.write(f"{source}:FUNC USER", f"{source}:FUNC:ARB:MODE SRAT")
        # Blocks of equal length keep the last one above the minimum of 8 points.
        blocks = np.array_split(codes, math.ceil(codes.size / _BLOCK_POINTS))
        for number, block in enumerate(blocks, start=1):
            flag = "END" if number == len(blocks) else "CON"
            self.link.upload(f"{source}:TRAC:DATA:DAC16 VOLATILE,{flag},", block.tobytes())
        self.link.check_errors("uploading the waveform")
        self.link.write(f"{source}:FUNC:ARB:SRAT {rate_hz:.12g}")

    def verify_waveform(self, points: int) -> None:
        """Its count of points stops at 16,384, so each block's *OPC? and the error queue vouch for them."""
        self.expect_word("playback mode", f"{self.source}:FUNC:ARB:MODE?", "SRAT", "SRATE")

    def burst_commands(self) -> list[str]:
        burst = f"{self.source}:BURS"
        return [f"{burst}:TRIG:SLOP POS", f"{burst}:TDEL 0", f"{burst}:IDLE FPT"]

    def trigger_source_commands(self, *, external: bool) -> list[str]:
        return [f"{self.source}:BURS:TRIG:SOUR {'EXT' if external else 'MAN'}"]

    def has_room(self, points: int) -> bool:
        """An upload replaces its one waveform in place."""
        return True
