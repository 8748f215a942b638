"""The twin of a Rigol DG1032Z."""

import numpy as np

from spinscope_drivers.awg.generator_twin import Channel, GeneratorTwin, Request, ScpiError
from spinscope_physics.arrays import Floats

_MEMORY_POINTS = 1 << 23
_TABLE_POINTS = 8192


class RigolTwin(GeneratorTwin):
    identity = "Rigol Technologies,DG1032Z,SIMULATED,1.0"
    no_error = '0,"No error"'
    switch_replies = ("OFF", "ON")

    def __init__(self, wired_channel: int, wired_load: str) -> None:
        super().__init__(wired_channel, wired_load)
        self.add_choice("SOUR:FUNC", "function", "SIN", "USER")
        self.add_choice("SOUR:FUNC:ARB:MODE", "playback", "FREQ", "SRAT")
        self.add_choice("SOUR:BURS:TRIG:SOUR", "trigger", "INT", "EXT", "MAN")
        self.add_choice("SOUR:BURS:TRIG:SLOP", "slope", "POS", "NEG")
        self.add_choice("SOUR:BURS:IDLE", "idle", "FPT", "CENT")
        self.add_number("SOUR:BURS:TDEL", "delay_s", 0, 100)
        self.add_number("SOUR:FUNC:ARB:SRAT", "rate_hz", 1e-6, 60e6)
        self.commands["SOUR:TRAC:DATA:DAC16"] = self.commands["SOUR:DATA:DAC16"] = self._store

    def reset(self) -> None:
        """Only this discards the blocks of an upload that was cut short."""
        self.channels = {
            number: Channel(vpp=5.0, rate_hz=20e6, trigger="INT", playback="FREQ") for number in (1, 2)
        }
        self._blocks: list[Floats] = []

    def render(self, channel: Channel) -> tuple[Floats, float]:
        if channel.playback == "SRAT":
            return channel.shape, channel.rate_hz
        return channel.shape, channel.frequency_hz * channel.shape.size

    def _store(self, request: Request) -> None:
        blocks, self._blocks = self._blocks, []
        argument = request.argument.replace(" ", "")
        if (
            argument not in ("VOLATILE,CON,", "VOLATILE,END,")
            or request.block is None
            or len(request.block) % 2
        ):
            raise ScpiError(-220, "Parameter error")
        codes = np.frombuffer(request.block, dtype="<u2")
        if not 8 <= codes.size <= 16384 or codes.max() > 16383:
            raise ScpiError(-222, "Data out of range")
        blocks.append(codes / 8191.5 - 1)
        if sum(block.size for block in blocks) > _MEMORY_POINTS:
            raise ScpiError(-223, "Too much data")
        if "CON" in argument:
            self._blocks = blocks
            return
        shape = np.concatenate(blocks)
        if request.channel.playback == "FREQ" and shape.size < _TABLE_POINTS:
            shape = np.interp(np.linspace(0, shape.size - 1, _TABLE_POINTS), np.arange(shape.size), shape)
        request.channel.shape, request.channel.function = shape, "USER"
