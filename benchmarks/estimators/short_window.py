"""The paper's window: 5 ms and 100 points."""

import numpy as np

from benchmarks.estimators import tables, trials
from benchmarks.estimators.tables import NOISES, auc, heading, right, rmse_nt, row, with_noise


def refined(signals: int) -> None:
    """FISTA and `refined` on the same 60 random shots."""
    heading(
        *("noise", "pulses", "FISTA: AUC", "RMS (nT)", "right list"),
        *("refined: AUC", "RMS (nT)", "right list", "RMS ratio", "error bars cover", "ms each"),
    )
    for noise in NOISES:
        for pulses in range(4):
            settings, rng = with_noise(noise), trials.generator("refined", noise, pulses)
            cases = trials.random_cases(settings, pulses, signals, rng)
            runs = trials.measure(cases, trials.anywhere, 60, settings, rng)
            plain, better = (
                trials.judge_all(cases, runs, settings, method) for method in ("fista", "refined")
            )
            row(
                noise,
                pulses,
                *(
                    cell
                    for each in (plain, better)
                    for cell in (auc(each), f"{rmse_nt(each):.1f}", right(each))
                ),
                f"{rmse_nt(better) / rmse_nt(plain):.2f}",
                _bars_cover(better) if pulses else "-",
                f"{tables.milliseconds(plain)}, {tables.milliseconds(better)}",
            )


def _bars_cover(outcomes: list[trials.Outcome]) -> str:
    """How often the 95% band holds a sample of a pulse."""
    held = []
    for outcome in outcomes:
        recovery = outcome.recovery
        truth_hz = outcome.case.signal.field_hz(recovery.time_s)
        held += list((np.abs(recovery.field_hz - truth_hz) <= 1.96 * recovery.sigma_hz)[truth_hz != 0])
    return f"{np.mean(held):.0%}"


def pulses(signals: int) -> None:
    """`pulses` and FISTA on the same random shots from 2 to 7.5 kHz."""
    heading(
        *("noise", "pulses", "shots", "FISTA: AUC", "pulses: AUC", "RMS (nT)", "right list"),
        *("intervals cover start, amplitude", "template doubted", "ms each"),
    )
    for noise in NOISES:
        for count, shots in ((0, 16), (1, 16), (2, 16), (3, 28)):
            settings, rng = with_noise(noise), trials.generator("pulses", noise, count)
            cases = trials.random_cases(settings, count, signals, rng)
            runs = trials.measure(cases, trials.in_band, shots, settings, rng)
            plain, fitted = (
                trials.judge_all(cases, runs, settings, method) for method in ("fista", "pulses")
            )
            doubted = np.mean([bool(outcome.recovery.warnings) for outcome in fitted])
            row(
                *(noise, count, shots, auc(plain), auc(fitted), f"{rmse_nt(fitted):.1f}", right(fitted)),
                *(tables.coverage(fitted), f"{doubted:.1%}", tables.milliseconds(fitted)),
            )


def plans(signals: int) -> None:
    """Mean AUC for two pulses: the informative plan against random frequencies."""
    heading("noise", "method", "shots", "random", "informative")
    for noise in NOISES:
        for method, shots in (("fista", 28), ("pulses", 10)):
            settings, rng = with_noise(noise), trials.generator("plans", noise, method)
            cases = trials.random_cases(settings, 2, signals, rng)
            runs = (
                trials.measure(cases, plan, shots, settings, rng)
                for plan in (trials.anywhere, trials.informative)
            )
            row(
                noise, method, shots, *(auc(trials.judge_all(cases, each, settings, method)) for each in runs)
            )


def adaptive(signals: int) -> None:
    """The adaptive protocol, stopping at a confidence of 0.99, and of 0.9."""
    heading(
        *("noise", "pulses", "runs", "shots", "most", "AUC", "right list"),
        *("at 0.9: shots", "AUC", "right list", "ms a choice: median, slowest"),
    )
    for pulses in (1, 2, 0, 3):
        for noise in NOISES:
            settings, rng = with_noise(noise), trials.generator("adaptive", noise, pulses)
            cases = trials.random_cases(
                settings, pulses, signals if pulses in (1, 2) else -(-signals // 6), rng
            )
            # The first call loads the compiled kernels.
            trials.adapt(cases[0], settings, [0.9], trials.generator())
            runs = [trials.adapt(case, settings, (0.9, 0.99), rng) for case in cases]
            hasty, sure = zip(*(outcomes for outcomes, _ in runs), strict=True)
            times_ms = 1e3 * np.concatenate([times_s for _, times_s in runs])
            row(
                *(noise, pulses, len(cases), tables.shots(sure), max(each.shots for each in sure)),
                *(auc(sure), right(sure), tables.shots(hasty), auc(hasty), right(hasty)),
                f"{np.median(times_ms):.0f}, {times_ms.max():.0f}",
            )
