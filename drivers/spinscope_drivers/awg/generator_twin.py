"""What the twins of SCPI generators share: the parser, the error queue, and a channel's output."""

import math
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from spinscope_drivers.apparatus.cables import RfOutput
from spinscope_physics.arrays import Floats

_KEYWORDS = """
    ARBitrary ATTRibute BORDer BURSt CENTer CLEar DELay ERRor EXTernal FILTer FORMat FREQuency FUNCtion GATed
    IMMediate INFinity INTernal MANual NCYCles NEGative NORMal OFFSet OUTPut PHASe POINts POSitive SINusoid
    SLOPe SOURce SRATe STATe SWAPped SYSTem TDELay TRACe TRIGger TRIGgered VOLatile VOLTage
"""
_SHORT = {word.upper(): re.sub("[a-z]", "", word) for word in _KEYWORDS.split()}
_QUEUE_LENGTH = 20
_TONE_SAMPLES = 64


class ScpiError(Exception):
    """Its arguments are the code and the text that go in the error queue."""


@dataclass
class Channel:
    """As after a reset."""

    on: bool = False
    load: str = "50"
    unit: str = "VPP"
    function: str = "SIN"
    frequency_hz: float = 1e3
    vpp: float = 0.1
    offset_v: float = 0.0
    rate_hz: float = 40e3
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: float = 1
    phase_deg: float = 0.0
    trigger: str = "IMM"
    slope: str = "POS"
    delay_s: float = 0.0
    idle: str = "FPT"
    playback: str = ""
    """How a family turns points into volts: its filter, or its mode."""
    shape: Floats = field(default_factory=lambda: np.exp(np.linspace(-5, 0, 250)))


@dataclass(frozen=True)
class Request:
    number: int
    channel: Channel
    argument: str
    block: bytes | None


Handler = Callable[[Request], str | None]


class GeneratorTwin(ABC):
    """A two-channel generator. `wired_channel` drives the RF coil, whose load is `wired_load`."""

    identity: str
    no_error: str
    switch_replies: tuple[str, str]

    def __init__(self, wired_channel: int, wired_load: str) -> None:
        self._wired_channel, self._wired_load = wired_channel, wired_load.upper()
        self._lock = threading.RLock()
        self._errors: list[str] = []
        self.channels: dict[int, Channel] = {}
        self.commands: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self._errors.clear(),
            "SYST:ERR?": lambda _: self._errors.pop(0) if self._errors else self.no_error,
        }
        for header in ("OUTP", "OUTP:STAT"):
            self.add_switch(header, "on")
        for header in ("SOUR:BURS", "SOUR:BURS:STAT"):
            self.add_switch(header, "burst")
        self.add_choice("OUTP:LOAD", "load", "50", "INF")
        self.add_choice("SOUR:VOLT:UNIT", "unit", "VPP")
        self.add_choice("SOUR:BURS:MODE", "burst_mode", "TRIG", "GAT")
        self.add_number("SOUR:FREQ", "frequency_hz", 1e-6, 30e6)
        self.add_number("SOUR:VOLT:OFFS", "offset_v", -5, 5)
        self.add_number("SOUR:BURS:NCYC", "cycles", 1, 1e6)
        self.add_number("SOUR:BURS:PHAS", "phase_deg", -360, 360)
        self.add_number("SOUR:VOLT", "vpp", 0, 0)
        self.commands["SOUR:VOLT"] = self._set_amplitude
        self.reset()

    @abstractmethod
    def render(self, channel: Channel) -> tuple[Floats, float]:
        """The arbitrary waveform as held samples from -1 to 1, and their rate."""

    def reset(self) -> None:
        self.channels = {1: Channel(), 2: Channel()}

    def report(self, code: int, text: str) -> None:
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(f'{code:+d},"{text}"')
        else:
            self._errors[-1] = '-350,"Error queue overflow"'

    def execute(self, message: str, block: bytes | None = None) -> str | None:
        """Run the commands of one message. A mistake shows only in the error queue."""
        replies, path = [], ""
        with self._lock:
            for command in filter(None, map(str.strip, message.split(";"))):
                header, _, argument = command.partition(" ")
                if not header.startswith("*"):
                    header = header[1:] if header.startswith(":") else path + header
                    path = header[: header.rfind(":") + 1]
                try:
                    replies.append(self._dispatch(header.upper(), argument.strip().upper(), block))
                except ScpiError as error:
                    self.report(*error.args)
        return ";".join(filter(None, replies)) or None

    def output(self) -> RfOutput | None:
        """What the RF coil gets."""
        with self._lock:
            channel = self.channels[self._wired_channel]
            if not channel.on:
                return None
            if channel.function == "SIN":
                shape = np.sin(2 * np.pi * np.arange(_TONE_SAMPLES) / _TONE_SAMPLES)
                rate_hz = _TONE_SAMPLES * channel.frequency_hz
            else:
                shape, rate_hz = self.render(channel)
            if channel.burst and (channel.cycles > 1 or channel.phase_deg or channel.delay_s):
                shape = np.roll(shape, -round(shape.size * channel.phase_deg / 360))
                repeats = min(int(channel.cycles), math.ceil(rate_hz / shape.size))
                shape = np.pad(np.tile(shape, repeats), (round(min(channel.delay_s, 1) * rate_hz), 0), "edge")
            # The source is always 50 ohm: the load setting only rescales the numbers.
            gain = (2 if channel.load == "50" else 1) / (2 if self._wired_load == "50" else 1)
            return RfOutput(
                gain * channel.vpp / 2 * shape + gain * channel.offset_v, rate_hz, _start(channel)
            )

    def add_switch(self, header: str, name: str) -> None:
        self._add(header, name, lambda text: choose(text, "0", "OFF", "1", "ON") in ("1", "ON"))
        self.commands[header + "?"] = lambda request: self.switch_replies[getattr(request.channel, name)]

    def add_choice(self, header: str, name: str, *choices: str) -> None:
        self._add(header, name, lambda text: choose(text, *choices))

    def add_number(self, header: str, name: str, least: float, most: float) -> None:
        self._add(header, name, partial(self.clamp, least=least, most=most))
        self.commands[header + "?"] = lambda request: f"{getattr(request.channel, name):+.13E}"

    def clamp(self, text: str, least: float, most: float) -> float:
        """A value out of range is adjusted and applied, with an entry in the error queue."""
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", text):
            raise ScpiError(-104, "Data type error")
        if not least <= float(text) <= most:
            self.report(-222, "Data out of range; value clipped to limit")
        return min(max(float(text), least), most)

    def _add(self, header: str, name: str, parse: Callable[[str], object]) -> None:
        self.commands[header] = lambda request: setattr(request.channel, name, parse(request.argument))
        self.commands[header + "?"] = lambda request: str(getattr(request.channel, name))

    def _set_amplitude(self, request: Request) -> None:
        scale = 1 if request.channel.load == "50" else 2
        request.channel.vpp = float(f"{self.clamp(request.argument, 1e-3 * scale, 10 * scale):.4g}")

    def _dispatch(self, header: str, argument: str, block: bytes | None) -> str | None:
        first, *rest = header.removesuffix("?").split(":")
        number = int(first[len(stem) :] or 1) if (stem := first.rstrip("0123456789")) else 0
        key = ":".join(_SHORT.get(word, word) for word in (stem, *rest)) + "?" * header.endswith("?")
        if (handler := self.commands.get(key) or self.commands.get("SOUR:" + key)) is None:
            raise ScpiError(-113, "Undefined header")
        if number not in self.channels:
            raise ScpiError(-114, "Header suffix out of range")
        return handler(Request(number, self.channels[number], argument, block))


def choose(text: str, *choices: str) -> str:
    if (word := _SHORT.get(text, text)) not in choices:
        raise ScpiError(-224, "Illegal parameter value")
    return word


def _start(channel: Channel) -> str:
    if not channel.burst or channel.trigger in ("IMM", "INT"):
        return "always"
    if channel.trigger != "EXT" or channel.burst_mode != "TRIG":
        return "never"
    return "rising" if channel.slope == "POS" else "falling"
