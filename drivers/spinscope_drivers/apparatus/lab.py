"""The apparatus between the twins. It knows only what arrives on its cables."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spinscope_drivers.apparatus.cables import Playback, RfOutput, trace_lines
from spinscope_drivers.apparatus.faults import Faults
from spinscope_drivers.apparatus.hidden import draw_hidden
from spinscope_drivers.apparatus.optics import PIXEL_UM
from spinscope_drivers.apparatus.presets import Drift, noise_model
from spinscope_drivers.apparatus.row import RowDesign, build_row
from spinscope_drivers.apparatus.scene import Scene
from spinscope_drivers.apparatus.spins import coil_current
from spinscope_drivers.apparatus.trap import Trap
from spinscope_drivers.clock import Clock
from spinscope_drivers.config import DaqConfig
from spinscope_drivers.twin_config import FaultConfig, TwinConfig
from spinscope_physics.arrays import Floats

MASTER_LOAD_S = 25.0
_JUMP_RELAXATION_S = 60.0
_CLOUD_MEMORY_S = 3600.0
_MONITOR_NOISE_V = 2e-3
_MANUAL_STEP_S = 0.01


@dataclass(frozen=True)
class Outputs:
    rf_on: bool
    coil_v: float
    lines: int


@dataclass(frozen=True)
class ShotTruth:
    populations: Floats
    """(p_plus, p_zero, p_minus), before any counting noise. An array has a row for each site."""
    atoms: float
    faults: tuple[str, ...]
    bias_hz: float
    """Drift and jumps, without the hidden offset."""
    start_s: float
    counts: Floats
    """The atoms that ended in each state."""


class SimulatedLab:
    """Its time is virtual: it moves when the clock sleeps and when the card plays, and not otherwise."""

    def __init__(
        self, wiring: DaqConfig, twin: TwinConfig, faults: FaultConfig, *, larmor_hz: float, mains_hz: float
    ) -> None:
        self.wiring = wiring
        self.faults = Faults()
        self.set_row()
        self.rf_source: Callable[[], RfOutput | None] = lambda: None
        self.camera_input: Callable[[Scene], None] = lambda scene: None
        self._larmor_hz, self._mains_hz = larmor_hz, mains_hz
        self._lock = threading.RLock()
        self._coil_v, self._lines = 0.0, 0
        self._last: tuple[Scene, tuple[str, ...]] | None = None
        self.configure(twin, faults)
        self.reseed(twin.seed)

    def configure(self, twin: TwinConfig, faults: FaultConfig) -> None:
        """Takes effect from the next shot."""
        with self._lock:
            self.cycle_s = twin.cycle_s
            self.noise = noise_model(twin, self._larmor_hz)
            self.hidden = draw_hidden(twin, self._mains_hz)
            self._twin = twin
            self.faults.configure(faults.rate, faults.kinds)

    def set_row(self, gains: tuple[float, ...] = (1.0,), places: tuple[float, ...] = (0.0,)) -> None:
        """Build an array's traps to this design. The default is a single cloud."""
        self._row_design = RowDesign(gains, places)

    def reseed(self, *entropy: int) -> None:
        """Restart noise, random faults and time. An injected fault still waits for its chance."""
        with self._lock:
            # The length keeps (1,) apart from (1, 0), which numpy would pad to the same seed.
            seeds = np.random.SeedSequence([len(entropy), *entropy]).spawn(3)
            self._rng, drift_rng, fault_rng = (np.random.default_rng(seed) for seed in seeds)
            self._bias_drift, self._cloud_drifts = Drift(drift_rng), (Drift(drift_rng), Drift(drift_rng))
            self.faults.restart(fault_rng)
            self.now_s, self._jump_hz, self._jump_at_s = 0.0, 0.0, 0.0
            self._trap = Trap()
            if self._lines & self.wiring.bit("prepare"):
                self._trap.load(0.0)

    def inject(self, kind: str) -> None:
        """That fault strikes once, at its next chance."""
        self.faults.inject(kind)

    def outputs(self) -> Outputs:
        return Outputs(self.rf_source() is not None, self._coil_v, self._lines)

    @property
    def last_shot(self) -> ShotTruth | None:
        """For tests and soak scripts. The app must never read it."""
        if self._last is None:
            return None
        scene, faults = self._last
        bias_hz = scene.larmor_hz - self._larmor_hz - scene.hidden.larmor_offset_hz
        populations, counts = scene.populations.squeeze(), scene.counts.squeeze()
        return ShotTruth(populations, scene.atoms, faults, bias_hz, scene.start_s, counts)

    def pass_time(self, duration_s: float) -> None:
        with self._lock:
            self.now_s += duration_s

    def set_coil(self, coil_v: float) -> None:
        self._coil_v = coil_v

    def set_lines(self, lines: int) -> None:
        """A static write. The camera takes its edge too, but sees no atoms."""
        with self._lock:
            traced = trace_lines(np.array([lines], dtype=np.uint32), self._lines, _MANUAL_STEP_S, self.wiring)
            self._lines = lines
            self._trap.follow(traced["prepare"], self.now_s, math.inf)
            if traced["trap_release"].edges_s() or traced["probe"].edges_s():
                self._trap.empty(self.now_s)
            if traced["camera"].edges_s():
                playback = Playback(_MANUAL_STEP_S, np.array([self._coil_v]), traced)
                self.camera_input(self._scene(playback, self._fork_rng(), atoms=0.0, brightness=1.0))
                self.now_s += _MANUAL_STEP_S

    def wait_for_edge_s(self, terminal: str | None) -> float:
        """How much real time passes before this terminal rises: inf if it never does."""
        if terminal is None:
            return 0.0
        waits_s = {
            self.wiring.external_terminal.upper(): self.cycle_s,
            self.wiring.mains_terminal.upper(): 0.0,
        }
        if terminal.upper() not in waits_s or self.faults.strikes("no_mains_trigger"):
            return math.inf
        return waits_s[terminal.upper()]

    def play(
        self, terminal: str | None, step_s: float, coil_v: Floats, port: NDArray[np.uint32] | None
    ) -> Floats:
        """Play from that terminal's next edge. Returns the monitor's volts at the end of each sample."""
        with self._lock:
            rng = self._fork_rng()
            self._skip_to_edge(terminal, rng.random())
            if port is None:
                port = np.full(coil_v.size, self._lines, dtype=np.uint32)
            driven_v = np.zeros_like(coil_v) if self.faults.strikes("coil_amplifier") else coil_v
            current_v, monitor_v = coil_current(driven_v, step_s, self.hidden.coil_bandwidth_hz)
            playback = Playback(step_s, current_v, trace_lines(port, self._lines, step_s, self.wiring))
            self._maybe_jump(rng.uniform(-1, 1))
            scene = self._scene(playback, rng, self._take_atoms(playback, rng), self._probe_brightness())
            if playback.lines["awg_trigger"].edges_s() and self.faults.strikes("awg_missed_trigger"):
                scene = replace(scene, rf=None)
            self.camera_input(scene)
            self._last = (scene, self.faults.end_attempt())
            self._coil_v, self._lines = float(coil_v[-1]), int(port[-1])
            self.now_s += playback.duration_s
            return self.wiring.monitor_gain * monitor_v + rng.normal(0, _MONITOR_NOISE_V, coil_v.size)

    def _fork_rng(self) -> np.random.Generator:
        """One stream for each playing, so that a fault in one shot leaves the noise of the next alone."""
        return self._rng.spawn(1)[0]

    def _skip_to_edge(self, terminal: str | None, chance: float) -> None:
        if terminal is None:
            self.now_s += chance / self._mains_hz
            return
        if terminal.upper() == self.wiring.external_terminal.upper():
            self._trap.load(self.now_s, self.now_s + MASTER_LOAD_S)
            self.now_s += MASTER_LOAD_S
        self.now_s = (math.floor(self.now_s * self._mains_hz) + 1) / self._mains_hz

    def _take_atoms(self, playback: Playback, rng: np.random.Generator) -> float:
        lines = playback.lines
        used_s = self.now_s + min(lines["trap_release"].first_s, lines["probe"].first_s)
        self._trap.follow(lines["prepare"], self.now_s, used_s)
        share = self._trap.empty(used_s) if math.isfinite(used_s) else 0.0
        luck = max(0.0, 1 + self.noise.atom_spread * float(np.clip(rng.normal(), -3, 3)))
        return 0.0 if self.faults.strikes("no_atoms") else self.noise.atoms * share * luck

    def _probe_brightness(self) -> float:
        if self.faults.strikes("probe_off"):
            return 0.0
        return 3.0 if self.faults.strikes("clipped_frames") else 1.0

    def _maybe_jump(self, chance: float) -> None:
        if self.faults.strikes("bias_jump"):
            self._jump_hz = self._left_of_jump_hz() + math.copysign(700 + 800 * abs(chance), chance)
            self._jump_at_s = self.now_s

    def _left_of_jump_hz(self) -> float:
        return self._jump_hz * math.exp((self._jump_at_s - self.now_s) / _JUMP_RELAXATION_S)

    def _scene(self, playback: Playback, rng: np.random.Generator, atoms: float, brightness: float) -> Scene:
        noise, fresh = self.noise, rng.normal()
        drift = self._bias_drift.at(self.now_s / noise.bias_memory_s) if noise.bias_memory_s else fresh
        bias_hz = noise.bias_sd_hz * drift + self._left_of_jump_hz()
        wander = np.array([drift.at(self.now_s / _CLOUD_MEMORY_S) for drift in self._cloud_drifts])
        return Scene(
            playback=playback,
            rf=self.rf_source(),
            hidden=self.hidden,
            row=build_row(self._row_design, self._twin),
            noise=noise,
            seed=tuple(rng.integers(2**32, size=4).tolist()),
            start_s=self.now_s,
            mains_hz=self._mains_hz,
            larmor_hz=self._larmor_hz + self.hidden.larmor_offset_hz + bias_hz,
            atoms=atoms,
            probe_brightness=brightness,
            drift_um=noise.cloud_drift_px * PIXEL_UM * wander,
        )


class VirtualClock(Clock):
    """Any sleep takes the twin's cycle time. One that is cancelled moves the lab's time not at all."""

    def __init__(self, lab: SimulatedLab) -> None:
        self._lab = lab

    def sleep(self, duration_s: float, cancel: threading.Event) -> None:
        if not cancel.wait(self._lab.cycle_s):
            self._lab.pass_time(duration_s)
