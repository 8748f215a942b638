"""Trying the instruments without atoms. No RF is played, the coil rests, and only the two triggers move."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spinscope.acquisition.bench import DEVICES, Bench, BusyError, Claim, DeviceFailedError, DeviceName
from spinscope.acquisition.schedule import unplanned_shots
from spinscope.calibration.accepting import describe_age
from spinscope.calibration.idle_cycle import FRAMES, collect_frames, frame_problem, idle_program, play
from spinscope.errors import InputError
from spinscope.sequence.compiler import Compiler
from spinscope.sequence.plan import make_plan
from spinscope.settings.schema import Settings
from spinscope_drivers.twin_config import FaultConfig

Outcome = Literal["ok", "problem", "warning", "untried"]

_TRIAL_POINTS = 1024
_TRIAL_PEAK_V = 0.005


@dataclass(frozen=True)
class Finding:
    part: str
    """daq, awg, camera or settings."""
    test: str
    outcome: Outcome
    detail: str

    def __str__(self) -> str:
        outcome = "PROBLEM" if self.outcome == "problem" else self.outcome
        return f"{outcome:8}{self.part:9}{self.test:12}{self.detail}"


def check_bench(
    bench: Bench, settings: Settings, on_finding: Callable[[Finding], None] = lambda finding: None
) -> list[Finding]:
    """Goes on past every failure, and leaves the outputs off. Any mix of real and simulated will do."""
    claim = bench.claim("the instrument check")
    checker = _Checker(claim, settings, on_finding)
    try:
        if bench.instruments.lab is not None:
            bench.instruments.lab.configure(
                settings.twin, FaultConfig()
            )  # Random faults are for rehearsing runs.
        checker.run()
    finally:
        problems = bench.make_safe()
        claim.release()
    for problem in problems:
        checker.add("settings", "outputs off", "problem", problem)
    return checker.findings


def summary(findings: list[Finding]) -> str:
    counts = [
        sum(each.outcome == outcome for each in findings) for outcome in ("problem", "warning", "untried")
    ]
    problems, warnings, untried = counts
    parts = [f"{problems} problem{'s' * (problems > 1)}" if problems else "No problem found"]
    parts += [f"{warnings} warning{'s' * (warnings > 1)}"] * bool(warnings)
    return ", ".join(parts + [f"{untried} not tried"] * bool(untried)) + "."


class _Checker:
    def __init__(self, claim: Claim, settings: Settings, on_finding: Callable[[Finding], None]) -> None:
        self.findings: list[Finding] = []
        self._claim, self._settings, self._on_finding = claim, settings, on_finding
        self._rig = claim.bench.instruments
        self._working: set[DeviceName] = set()

    def add(self, part: str, test: str, outcome: Outcome, detail: str) -> None:
        self.findings.append(Finding(part, test, outcome, detail))
        self._on_finding(self.findings[-1])

    def run(self) -> None:
        for device in DEVICES:
            self._connect(device)
        self._check_plan()
        cycles: dict[DeviceName, Callable[[], None]] = {
            "awg": self._cycle_awg,
            "daq": self._cycle_daq,
            "camera": self._cycle_camera,
        }
        for device, cycle in cycles.items():
            if device in self._working:
                with self._trying(device, "cycle"):
                    cycle()
            else:
                self.add(device, "cycle", "untried", "It is not connected.")
        self._check_readiness()

    @contextmanager
    def _trying(self, device: DeviceName, test: str) -> Iterator[None]:
        try:
            yield
        except (DeviceFailedError, BusyError) as failure:
            culprit = failure.device if isinstance(failure, DeviceFailedError) else device
            self._working.discard(culprit)
            self.add(culprit, test, "problem", str(failure))

    def _connect(self, device: DeviceName) -> None:
        self._claim.raise_if_cancelled()
        with self._trying(device, "connect"):
            self._claim.bench.connect(device)
            self._working.add(device)
            kind = "twin" if getattr(self._settings, device).simulated else "hardware"
            self.add(device, "connect", "ok", f"{self._claim.bench.status[device].identity} ({kind})")
            with self._claim.using(device, "reading its limits"):
                limits = self._describe_limits(device)
            self.add(device, "limits", "ok", limits)

    def _describe_limits(self, device: DeviceName) -> str:
        if device == "awg":
            awg = self._rig.awg.limits
            return f"{awg.max_points} points, {awg.max_rate_hz / 1e6:g} MSa/s, {awg.max_peak_v:g} V peak"
        if device == "daq":
            daq = self._rig.daq.limits
            rate = f"{daq.max_rate_hz / 1e6:.4g} MSa/s"
            return f"{rate}, {daq.max_output_v:g} V, {daq.clocked_lines} lines on port0"
        full_scale = self._rig.camera.full_scale_counts
        return (
            "It does not say where it clips." if full_scale is None else f"It clips at {full_scale:g} counts."
        )

    def _check_plan(self) -> None:
        known = [device for device in ("awg", "daq") if device in self._working]
        limits = {device: getattr(self._rig, device).limits for device in known}
        try:
            plan = make_plan(self._settings)
            shots = [*plan.shots, *unplanned_shots(self._settings)]
            Compiler(plan.signal, self._settings, **limits).check(shots)
        except InputError as error:
            self.add("settings", "plan", "problem", str(error))
            return
        whose = f" and those of the {' and the '.join(map(str.upper, known))}" if known else ""
        self.add(
            "settings", "plan", "ok", f"The {self._settings.run.protocol} run keeps within [limits]{whose}."
        )

    def _cycle_awg(self) -> None:
        awg = self._rig.awg
        samples_v = np.zeros(max(_TRIAL_POINTS, awg.limits.min_points))
        # Not all zeros, which a driver plays without an upload. It is off again before any trigger is sent.
        samples_v[1:3] = np.array([1, -1]) * min(_TRIAL_PEAK_V, self._settings.limits.rf_peak_v)
        with self._claim.using("awg", "loading a faint waveform"):
            awg.load(samples_v, self._settings.awg.sample_rate_hz)
        with self._claim.using("awg", "arming"):
            awg.arm()
            awg.make_safe()
        detail = "It took a waveform and armed. It cannot say if a trigger arrives; calibrating shows that."
        self.add("awg", "cycle", "ok", detail)

    def _cycle_daq(self) -> None:
        timing, daq = self._settings.timing, self._settings.daq
        _, monitor_v = play(self._claim, idle_program(self._settings, ("awg_trigger",), None), daq.timeout_s)
        self.add(
            "daq",
            "cycle",
            "ok",
            f"It played 0 V and the AWG's trigger at {daq.sample_rate_hz / 1e3:g} kSa/s.",
        )
        if monitor_v is not None:
            rest_v, allowed_v = float(np.abs(monitor_v).max()), self._settings.quality.monitor_noise_v
            advice = (
                f" That is over quality.monitor_noise_v. Wire {daq.monitor_channel} to the coil's current "
            )
            advice += "monitor, or blank daq.monitor_channel."
            quiet = rest_v <= allowed_v
            detail = f"It reads up to {rest_v:.2g} V with the coil off." + ("" if quiet else advice)
            self.add("daq", "monitor", "ok" if quiet else "problem", detail)
        terminal, wait_s = (
            getattr(daq, f"{timing.start}_terminal"),
            getattr(timing, f"{timing.start}_timeout_s"),
        )
        if play(self._claim, idle_program(self._settings, (), terminal), wait_s)[0]:
            self.add("daq", "trigger", "ok", f"The {timing.start} trigger came on {terminal}.")
            return
        detail = (
            f"No {timing.start} trigger came on {terminal} within {wait_s:g} s. Check its cable, that its "
            f"source is on and gives TTL levels, and daq.{timing.start}_terminal."
        )
        self.add("daq", "trigger", "problem", detail)

    def _cycle_camera(self) -> None:
        camera, settings = self._rig.camera, self._settings
        with self._claim.using("camera", "arming"):
            camera.arm()
        if "daq" not in self._working or settings.daq.simulated != settings.camera.simulated:
            why = "is not working" if "daq" not in self._working else "is not wired to it, for one is a twin"
            self.add("camera", "cycle", "untried", f"It armed. The DAQ {why}, so no frame was taken.")
            return
        play(self._claim, idle_program(self._settings, ("camera",), None), settings.daq.timeout_s)
        frames = collect_frames(self._claim, settings)
        if problem := frame_problem(frames, settings):
            self.add("camera", "cycle", "problem", problem)
        else:
            rows, columns = frames[0].pixels.shape
            self.add(
                "camera", "cycle", "ok", f"{FRAMES} triggers gave {FRAMES} frames of {rows} x {columns}."
            )

    def _check_readiness(self) -> None:
        twins = [f"{device}.simulated" for device in DEVICES if getattr(self._settings, device).simulated]
        if 0 < len(twins) < len(DEVICES):
            detail = f"A run is all real or all simulated. Before one, set {' and '.join(twins)} to no."
            self.add("settings", "bench", "warning", detail)
        awg = self._settings.awg
        if awg.driver == "rigol" and not awg.simulated and awg.address.upper().startswith("USB"):
            detail = "Over USB, a DG1022Z has been reported to hang after an upload. Use LAN if you can."
            self.add("awg", "link", "warning", detail)
        if not twins and not self._settings.calibration.measured_at:
            self.add("settings", "calibration", "warning", "It was never measured. Run spinscope calibrate.")
        elif self._settings.calibration.measured_at:
            self.add("settings", "calibration", "ok", f"In use: {describe_age(self._settings)}.")
