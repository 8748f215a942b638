"""The twin as the lab's atoms: a shot's globals go in, and the camera's frames come out."""

import io
import json
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.shooting import shoot
from spinscope.sensor.shots import RfPulse, Shot, sine_shot
from spinscope.sequence.compiler import Compiler
from spinscope.settings.schema import Settings
from spinscope.signals import Signal, Trace
from spinscope_physics.units import NT_PER_HZ


class TwinAtoms:
    def __init__(self, bench: Bench) -> None:
        self.hidden = Signal()
        """The lab's own signal. It is in no global and no file."""
        self.frames_to_lose = 0
        self._settings, self._claim = bench.settings, bench.claim("the lab")

    def frames(self, values: dict) -> np.ndarray:
        keys = ("start_s", "duration_s", "rabi_hz", "phase_deg")
        shot = Shot(
            kind="calibration",
            rf=[RfPulse(**dict(zip(keys, row, strict=True))) for row in values["spinscope_rf"]],
            carrier_offset_hz=values["spinscope_carrier_hz"] - self._settings.sensor.larmor_hz,
        )
        if not shot.rf:
            settings = self._settings
            shot = sine_shot(values["spinscope_frequency_hz"], settings.grid.build(), settings.sensor)
        signal = self.hidden
        if values["spinscope_coil"]:
            times_s, fields_nt = np.transpose(values["spinscope_coil"])
            signal = signal.replace(trace=Trace(times_s=times_s, values_hz=fields_nt / NT_PER_HZ))
        compiled = Compiler(signal, self._settings).compile(shot)
        capture = shoot(self._claim, compiled, self._settings, lambda phase: None)
        if capture.failure is not None:
            raise capture.failure
        lost, self.frames_to_lose = self.frames_to_lose, 0
        return np.array([frame.pixels for frame in capture.frames[lost:]])


@contextmanager
def serving_atoms(address: Path, settings: Settings) -> Iterator[TwinAtoms]:
    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            reply = io.BytesIO()
            np.save(reply, atoms.frames(json.loads(self.rfile.readline())))
            self.wfile.write(reply.getvalue())

    with Bench(settings) as bench, socketserver.UnixStreamServer(str(address), Handler) as server:
        atoms = TwinAtoms(bench)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield atoms
        finally:
            server.shutdown()
