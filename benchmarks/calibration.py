"""Calibrate uncalibrated twins, take a run on each, and compare every value with the hidden truth.

python -m benchmarks.calibration --first-seed 1000 --seeds 20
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
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope_drivers.apparatus.hidden import Hidden, draw_hidden
from spinscope_physics.units import NT_PER_HZ

# A busy machine must not be taken for a fault.
_PATIENT = dict.fromkeys(("awg.timeout_s", "daq.timeout_s", "camera.timeout_s", "timing.mains_timeout_s"), 60)


def pulse_volts(hidden: Hidden, rabi_hz: float) -> float:
    """The peak volts at which the twin's tanh amplifier gives this Rabi frequency."""
    knee, wave = 2 * math.sqrt(hidden.rf_compression_per_v2), np.sin(np.linspace(0, math.tau, 64, False))
    volts = rabi_hz / hidden.rabi_hz_per_v
    for _ in range(30):
        volts *= rabi_hz / (
            2 * hidden.rabi_hz_per_v * float(np.mean(np.tanh(knee * volts * wave) * wave)) / knee
        )
    return volts


def truths(hidden: Hidden, settings: Settings) -> dict[tuple[str, str], float]:
    """By step and quantity, in the report's units."""
    bandwidth_hz, tone_hz = hidden.coil_bandwidth_hz or math.inf, 9405.0
    # The twin's atoms feel the coil's mean over each sample of the card, which smooths it a little more.
    kept = float(np.sinc(tone_hz / settings.daq.sample_rate_hz)) ** 2 / math.hypot(1, tone_hz / bandwidth_hz)
    # The twin's amplifier acts on the samples, which are larger than the carrier by the hold's loss.
    held = float(np.sinc(settings.sensor.larmor_hz / settings.awg.sample_rate_hz))
    hidden = replace(hidden, rf_compression_per_v2=hidden.rf_compression_per_v2 / held**2)
    return {
        ("resonance", "Larmor frequency"): (settings.sensor.larmor_hz + hidden.larmor_offset_hz) / 1e3,
        ("rabi", "Gain"): hidden.rabi_hz_per_v,
        ("rabi", "Compression"): hidden.rf_compression_per_v2,
        ("pulse", "Amplitude"): pulse_volts(hidden, settings.sensor.pulse_rabi_hz),
        ("coil", "Gain"): hidden.coil_hz_per_v * NT_PER_HZ,
        ("coil", "Lag"): 1e6 * (1 / (math.tau * bandwidth_hz) - hidden.trigger_delay_s),
        ("coil", "Loss at 9.4 kHz"): 100 * (1 - kept),
        ("mains", "Crest"): hidden.mains_crest_s * 1e3,
    }


def errors(report: Report, hidden: Hidden, settings: Settings) -> dict[str, tuple[float, float]]:
    """Each quantity's error, and the uncertainty that was quoted for it."""
    found = {}
    for (key, name), truth in truths(hidden, settings).items():
        for quantity in report.step(key).quantities:
            if quantity.name == name:
                error = quantity.value - truth
                error = math.remainder(error, 1e3 / settings.timing.mains_hz) if key == "mains" else error
                found[f"{key}: {name} ({quantity.unit})"] = (error, quantity.sigma)
    return found


def auc(settings: Settings, folder: Path) -> tuple[float, bool]:
    """With whether the recovery has the truth's sign."""
    snapshot = open_run(acquire(settings, folder)).snapshot()
    assert snapshot.score is not None and snapshot.score.auc is not None and snapshot.truth is not None
    truth_hz = snapshot.truth.field_hz(snapshot.recovery.time_s)
    return snapshot.score.auc, bool(snapshot.recovery.field_hz @ truth_hz > 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--no-runs", action="store_true", help="Only calibrate.")
    options = parser.parse_args()
    passes = 0
    found: dict[str, list[tuple[float, float]]] = {}
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        values = {"twin.preset": "uncalibrated", "twin.seed": seed, "run.seed": seed, **_PATIENT}
        settings = with_values(Settings(), values)
        hidden = draw_hidden(settings.twin, settings.timing.mains_hz)
        with tempfile.TemporaryDirectory() as scratch:
            with Bench(settings) as bench:
                report = calibrate(bench, settings, Path(scratch, "calibration"))
            calibrated = with_values(settings, report.values)
            gain_error = calibrated.calibration.coil_nt_per_v / (hidden.coil_hz_per_v * NT_PER_HZ) - 1
            line = f"seed {seed}: {report.shots} shots, coil gain off by {gain_error:+.2%}"
            line += "".join(f", {step.key} {step.verdict}" for step in report.steps if step.verdict != "good")
            if not options.no_runs:
                score, right_sign = auc(calibrated, Path(scratch, "run"))
                passes += score >= 0.99 and right_sign and abs(gain_error) <= 0.05 and report.shots <= 150
                line += f", AUC {score:.4f}, {'right' if right_sign else 'WRONG'} sign"
                if (
                    score < 0.99
                ):  # The same run on a rig that needs no calibration shows the method's own limit.
                    ideal = with_values(settings, {"twin.preset": "lab"})
                    line += f" (with exact gains: {auc(ideal, Path(scratch, 'ideal'))[0]:.4f})"
        print(line, flush=True)
        for name, pair in errors(report, hidden, settings).items():
            found.setdefault(name, []).append(pair)
    if not options.no_runs:
        print(f"{passes} of {options.seeds} pass")
    print(f"{'':36}{'n':>4}{'RMS error':>12}{'RMS sigma':>12}{'RMS pull':>10}{'mean pull':>11}{'worst':>7}")
    for name, pairs in found.items():
        error, sigma = np.array(pairs).T
        rms_error, rms_sigma, rms_pull = (
            math.sqrt(np.mean(each**2)) for each in (error, sigma, error / sigma)
        )
        pulls = f"{rms_pull:10.2f}{np.mean(error / sigma):11.2f}{np.abs(error / sigma).max():7.1f}"
        print(f"{name:36}{len(pairs):4}{rms_error:12.3g}{rms_sigma:12.3g}{pulls}")


if __name__ == "__main__":
    main()
