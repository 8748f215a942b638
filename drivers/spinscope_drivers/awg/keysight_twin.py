"""The twin of a Keysight 33522B without options."""

import re
from functools import partial

import numpy as np

from spinscope_drivers.awg.generator_twin import Channel, GeneratorTwin, Handler, Request, ScpiError, choose
from spinscope_physics.arrays import Floats

_MEMORY_POINTS = 1 << 20
_PAGE_POINTS = 128
_UNFILTERED_RATE_HZ = 62.5e6
_BURST_PERIOD_S = 10e-3
_CORNERS = {"NORM": 0.27, "STEP": 0.13}
"""Where each filter is 3 dB down, as a share of the sample rate."""


class KeysightTwin(GeneratorTwin):
    identity = "Agilent Technologies,33522B,SIMULATED,1.0"
    no_error = '+0,"No error"'
    switch_replies = ("0", "1")

    def __init__(self, wired_channel: int, wired_load: str) -> None:
        super().__init__(wired_channel, wired_load)
        self._memory: dict[int, dict[str, Floats]] = {1: {}, 2: {}}
        self.add_choice("SOUR:FUNC", "function", "SIN", "ARB")
        self.add_choice("SOUR:FUNC:ARB:FILT", "playback")
        self.add_choice("TRIG:SOUR", "trigger", "IMM", "EXT", "BUS")
        self.add_choice("TRIG:SLOP", "slope", "POS", "NEG")
        self.add_number("TRIG:DEL", "delay_s", 0, 1000)
        self.add_number("SOUR:FUNC:ARB:SRAT", "rate_hz", 0, 0)
        self.commands |= {
            "*OPT?": lambda _: '"0"',
            "FORM:BORD": self._set_byte_order,
            "SOUR:DATA:VOL:CLE": self._clear,
            "SOUR:DATA:VOL:FREE?": lambda request: f"{self._free_points(request):+d}",
            "SOUR:DATA:ARB:DAC": self._store,
            "SOUR:DATA:ATTR:POIN?": lambda request: f"{self._find(request).size:+d}",
            "SOUR:FUNC:ARB": self._select,
            "SOUR:FUNC:ARB:FILT": self._set_filter,
            "SOUR:FUNC:ARB:SRAT": self._set_rate,
        }
        for header in ("SOUR:BURS:MODE", "SOUR:BURS:NCYC"):
            self.commands[header] = partial(self._set_burst, self.commands[header])

    def reset(self) -> None:
        """Uploaded waveforms stay in memory."""
        self.channels = {1: Channel(playback="STEP"), 2: Channel(playback="STEP")}
        self._code_type = ">i2"

    def render(self, channel: Channel) -> tuple[Floats, float]:
        if channel.playback == "OFF":
            return channel.shape, channel.rate_hz
        gain = 0.5 ** (0.5 * (np.fft.rfftfreq(channel.shape.size) / _CORNERS[channel.playback]) ** 2)
        return np.fft.irfft(np.fft.rfft(channel.shape) * gain, channel.shape.size), channel.rate_hz

    def _select(self, request: Request) -> None:
        """The amplitude is the data's own peak to peak, whichever codes they use."""
        shape = self._find(request)
        if not (span := np.ptp(shape)):
            raise ScpiError(-221, "Settings conflict; the waveform has no peak-to-peak value")
        request.channel.shape = shape * (2 / span)

    def _set_burst(self, setter: Handler, request: Request) -> None:
        """Triggered from within, a burst must fit its period."""
        setter(request)
        channel = request.channel
        burst_s = channel.cycles * channel.shape.size / channel.rate_hz
        if channel.trigger == "IMM" and channel.function == "ARB" and burst_s > _BURST_PERIOD_S:
            raise ScpiError(-221, "Settings conflict; burst period increased to fit entire burst")

    def _set_byte_order(self, request: Request) -> None:
        self._code_type = "<i2" if choose(request.argument, "NORM", "SWAP") == "SWAP" else ">i2"

    def _set_rate(self, request: Request) -> None:
        top_hz = _UNFILTERED_RATE_HZ if request.channel.playback == "OFF" else 250e6
        request.channel.rate_hz = self.clamp(request.argument, 1e-6, top_hz)

    def _set_filter(self, request: Request) -> None:
        choice = choose(request.argument, "NORM", "STEP", "OFF")
        if choice == "OFF" and request.channel.rate_hz > _UNFILTERED_RATE_HZ:
            raise ScpiError(-221, "Settings conflict; sample rate too high for no filter")
        request.channel.playback = choice

    def _clear(self, request: Request) -> None:
        self._memory[request.number].clear()
        default = Channel()
        request.channel.shape, request.channel.rate_hz = default.shape, default.rate_hz

    def _free_points(self, request: Request) -> int:
        pages = sum(-(-shape.size // _PAGE_POINTS) for shape in self._memory[request.number].values())
        return _MEMORY_POINTS - pages * _PAGE_POINTS

    def _store(self, request: Request) -> None:
        if not (name := re.fullmatch(r"([A-Z]\w{0,11})\s*,", request.argument)):
            raise ScpiError(-224, "Illegal parameter value")
        if request.block is None or len(request.block) % 2:
            raise ScpiError(800, "Block length must be even")
        if name[1] in self._memory[request.number]:
            raise ScpiError(786, "Specified arb waveform already exists")
        codes = np.frombuffer(request.block, dtype=self._code_type)
        if codes.size < 8 or codes.min() < -32767:
            raise ScpiError(-222, "Data out of range")
        if codes.size > self._free_points(request):
            raise ScpiError(781, "Not enough memory to store new arb waveform")
        self._memory[request.number][name[1]] = codes / 32767

    def _find(self, request: Request) -> Floats:
        if (shape := self._memory[request.number].get(request.argument.strip('"'))) is None:
            raise ScpiError(785, "Specified arb waveform does not exist")
        return shape
