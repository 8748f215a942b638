"""Calibrate twins, compare every saved value with the hidden truth, and take a default run on each.

python -m benchmarks.calibration --preset rough --seeds 40 --quick
python -m benchmarks.calibration --preset uncalibrated --seeds 5
"""

import argparse
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.unattended import acquire
from spinscope.analysis.run_model import open_run
from spinscope.calibration.calibrating import calibrate
from spinscope.calibration.findings import Report
from spinscope.calibration.steps.mains import about_crest
from spinscope.sensor.shots import RfPulse, Shot
from spinscope.sequence.compiler import peak_volts
from spinscope.settings.loading import apply_changes, assignment_changes, with_values
from spinscope.settings.schema import Settings
from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_physics.mains import Mains
from spinscope_physics.units import NT_PER_HZ
from tests.support.fast_rig import SHOT_S, FastRig

# A busy machine must not be taken for a fault.
_PATIENT = dict.fromkeys(("awg.timeout_s", "daq.timeout_s", "camera.timeout_s", "timing.mains_timeout_s"), 60)


def pulse_volts(hidden: Hidden, rabi_hz: float) -> float:
    """The peak volts at which the twin's tanh amplifier gives this Rabi frequency."""
    knee, wave = (
        2 * math.sqrt(hidden.rf_compression_per_v2) or 1e-6,
        np.sin(np.linspace(0, math.tau, 64, False)),
    )
    volts = rabi_hz / hidden.rabi_hz_per_v
    for _ in range(30):
        volts *= rabi_hz / (
            2 * hidden.rabi_hz_per_v * float(np.mean(np.tanh(knee * volts * wave) * wave)) / knee
        )
    return volts


def rabi_errors(settings: Settings, hidden: Hidden) -> list[float]:
    """The relative error of the Rabi frequency that these settings give, at the amplitudes of the scan."""
    shot, held = Shot(kind="sine"), _held(settings)
    pulses = [RfPulse(start_s=0, duration_s=1, rabi_hz=share * 9900) for share in (1.0, 0.7, 0.45)]
    return [held * peak_volts(p, shot, settings) / pulse_volts(hidden, p.rabi_hz) - 1 for p in pulses]


def _held(settings: Settings) -> float:
    return float(np.sinc(settings.sensor.larmor_hz / settings.awg.sample_rate_hz))


def errors(report: Report, rig: FastRig, settings: Settings) -> dict[str, list[tuple[float, float]]]:
    """Each value's error, and the uncertainty that was quoted for it. `settings` are the calibrated ones."""
    noise, saved = rig.noise, settings.calibration
    # The twin's amplifier acts on the samples, which are larger than the carrier by the hold's loss.
    hidden = replace(
        rig.hidden,
        rabi_hz_per_v=rig.hidden.rabi_hz_per_v * (1 + noise.rabi_error),
        rf_compression_per_v2=rig.hidden.rf_compression_per_v2 / _held(settings) ** 2,
    )
    bandwidth_hz, tone_hz = hidden.coil_bandwidth_hz or math.inf, 9405.0
    # The twin's atoms feel the coil's mean over each sample of the card, which smooths it a little more.
    smoothed = float(np.sinc(tone_hz / settings.daq.sample_rate_hz)) ** 2 if hidden.coil_bandwidth_hz else 1.0
    crest_ms = 1e3 * (hidden.mains_crest_s - hidden.trigger_delay_s)
    mains = Mains.from_terms(noise.mains_scale * noise.mains.terms_hz, 50.0)
    about_saved = about_crest(mains, saved.mains_crest_ms - crest_ms)
    sensed_hz = hidden.larmor_offset_hz + about_saved.mean_hz() - mains.mean_hz()
    truths = {
        ("resonance", "Larmor frequency"): (settings.sensor.larmor_hz + sensed_hz) / 1e3,
        ("resonance", "Bias drift"): noise.bias_sd_hz,
        ("resonance", "Its memory"): noise.bias_memory_s / SHOT_S,
        ("steadiness", "Jitter"): 100 * noise.rabi_jitter,
        ("steadiness", "Spread across the cloud"): 100 * noise.rabi_spread,
        ("steadiness", "Contrast"): noise.contrast,
        ("rabi", "Gain"): hidden.rabi_hz_per_v,
        ("rabi", "Compression"): hidden.rf_compression_per_v2,
        ("pulse", "Amplitude"): pulse_volts(hidden, settings.sensor.pulse_rabi_hz),
        ("coil", "Gain"): hidden.coil_hz_per_v * NT_PER_HZ,
        ("coil", "Lag"): 1e6 * (1 / (math.tau * bandwidth_hz) - hidden.trigger_delay_s),
        ("coil", "Loss at 9.4 kHz"): 100 * (1 - smoothed / math.hypot(1, tone_hz / bandwidth_hz)),
        ("mains", "Crest"): crest_ms - mains.phases_deg[0] / 360 * 20,
    }
    found = {}
    for step in report.steps:
        for each in step.quantities if step.verdict == "good" else ():
            if (truth := truths.get((step.key, each.name))) is not None:
                error = math.remainder(each.value - truth, 20) if step.key == "mains" else each.value - truth
                found[f"{step.key}: {each.name} ({each.unit})"] = [(error, each.sigma)]
    if saved.rabi_sigma is not None:
        found["rabi_sigma (%)"] = [(100 * e, 100 * saved.rabi_sigma) for e in rabi_errors(settings, hidden)]
    if saved.mains_sigma_nt is not None:
        wrong_nt = Mains(saved.mains_nt, saved.mains_phases_deg).terms_hz - about_saved.terms_hz * NT_PER_HZ
        found["mains terms (nT)"] = [(error, saved.mains_sigma_nt) for error in wrong_nt.tolist()]
    return found


def exact(settings: Settings) -> Settings:
    """The same noise on a rig whose gains are the defaults. A run on it shows the method's own limit."""
    preset = "lab" if settings.twin.preset == "uncalibrated" else settings.twin.preset
    return with_values(settings, {"twin.preset": preset, "twin.rabi_error": 0.0})


def describe_run(settings: Settings, folder: Path) -> str:
    snapshot = open_run(acquire(settings, folder)).snapshot()
    assert snapshot.score is not None and snapshot.score.auc is not None and snapshot.truth is not None
    right_sign = snapshot.recovery.field_hz @ snapshot.truth.field_hz(snapshot.recovery.time_s) > 0
    return f"AUC {snapshot.score.auc:.4f}, {'right' if right_sign else 'WRONG'} sign"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", choices=("uncalibrated", "rough"), default="uncalibrated")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--quick", action="store_true", help="The twin's atoms, without images or a run.")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    complete, shots = 0, []
    found: dict[str, list[tuple[float, float]]] = {}
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        values = {"twin.preset": options.preset, "twin.seed": seed, "run.seed": seed, **_PATIENT}
        settings = apply_changes(with_values(Settings(), values), assignment_changes(options.set))
        rig = FastRig.like_the_twin(settings)
        with tempfile.TemporaryDirectory() as scratch:
            if options.quick:
                report = rig.calibrate(Path(scratch), settings, seed)
            else:
                with Bench(settings) as bench:
                    report = calibrate(bench, settings, Path(scratch, "calibration"))
            calibrated = with_values(settings, report.values)
            own = errors(report, rig, calibrated)
            line = f"seed {seed}: jitter {rig.noise.rabi_jitter:.2%}, {report.shots} shots"
            line += f", rabi_sigma {calibrated.calibration.rabi_sigma or math.nan:.3%}"
            pulls = {name: max(abs(error / sigma) for error, sigma in pairs) for name, pairs in own.items()}
            line += "".join(f", {name} off by {pull:.1f} sigma" for name, pull in pulls.items() if pull > 3.5)
            line += "".join(f", {s.key} POOR: {s.note}" for s in report.steps if s.verdict == "poor")
            if not options.quick:
                line += f", {describe_run(calibrated, Path(scratch, 'run'))}"
                line += f" (needing no calibration: {describe_run(exact(settings), Path(scratch, 'exact'))})"
        print(line, flush=True)
        complete += report.complete
        shots.append(report.shots)
        for name, pairs in own.items():
            found.setdefault(name, []).extend(pairs)
    print(f"{complete} of {options.seeds} complete")
    print(f"{min(shots)} to {max(shots)} shots, {np.mean(shots):.0f} on average")
    print(f"{'':42}{'n':>4}{'RMS error':>12}{'RMS sigma':>12}{'RMS pull':>10}{'mean pull':>11}{'worst':>7}")
    for name, pairs in found.items():
        error, sigma = np.array(pairs).T
        rms_error, rms_sigma, rms_pull = (
            math.sqrt(np.mean(each**2)) for each in (error, sigma, error / sigma)
        )
        columns = f"{rms_pull:10.2f}{np.mean(error / sigma):11.2f}{np.abs(error / sigma).max():7.1f}"
        print(f"{name:42}{len(pairs):4}{rms_error:12.3g}{rms_sigma:12.3g}{columns}")


if __name__ == "__main__":
    main()
