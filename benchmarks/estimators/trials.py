"""Fresh random signals, through simulated shots, to scored answers."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from spinscope.recovery.estimators import Recovery, recover
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.planning import choose_next, informative_frequencies
from spinscope.recovery.scoring import score
from spinscope.recovery.template import template_of
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.studies.simulation import Simulator
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

AMPLITUDE_SPREAD = 0.2
Plan = Callable[[int, Settings, np.random.Generator], Floats]


@dataclass(frozen=True)
class Case:
    signal: Signal
    pulses: Sequence[tuple[float, float]]
    """Starts and amplitudes."""


@dataclass(frozen=True)
class Outcome:
    case: Case
    recovery: Recovery
    shots: int
    auc: float | None
    rmse_nt: float
    cpu_s: float
    tolerance_s: float

    @property
    def right(self) -> bool:
        """Whether it lists the true pulses and no others."""
        found, true = self.recovery.pulses, self.case.pulses
        return len(found) == len(true) and all(
            abs(pulse.start_s - start_s) < self.tolerance_s
            for pulse, (start_s, _) in zip(found, true, strict=True)
        )

    def covered(self) -> Iterator[tuple[bool, bool]]:
        """For each listed pulse, whether its 95% intervals hold the nearest true start and amplitude."""
        for pulse in self.recovery.pulses:
            start_s, amplitude_hz = min(self.case.pulses, key=lambda true: abs(true[0] - pulse.start_s))
            yield (
                abs(pulse.start_s - start_s) <= 1.96 * (pulse.start_sigma_s or 0),
                abs(pulse.amplitude_hz - amplitude_hz) <= 1.96 * (pulse.amplitude_sigma_hz or 0),
            )


def generator(*labels: object) -> np.random.Generator:
    """Each figure has signals of its own."""
    return np.random.default_rng(crc32(repr(labels).encode()))


def case_of(signal: Signal) -> Case:
    return Case(signal, [(pulse.start_s, pulse.amplitude_hz) for pulse in signal.pulses])


def random_cases(settings: Settings, pulses: int, count: int, rng: np.random.Generator) -> list[Case]:
    simulator = Simulator(settings)
    return [case_of(simulator.random_signal(rng, pulses, AMPLITUDE_SPREAD)) for _ in range(count)]


def anywhere(shots: int, settings: Settings, rng: np.random.Generator) -> Floats:
    return rng.permutation(settings.grid.build().frequencies_hz)[:shots]


def in_band(shots: int, settings: Settings, rng: np.random.Generator) -> Floats:
    every_hz = settings.grid.build().frequencies_hz
    return rng.permutation(every_hz[(every_hz >= 2000) & (every_hz <= 7500)])[:shots]


def informative(shots: int, settings: Settings, rng: np.random.Generator) -> Floats:
    return rng.permutation(informative_frequencies(shots, settings.grid.build(), settings, rng))


def measure(
    cases: Sequence[Case], plan: Plan, shots: int, settings: Settings, rng: np.random.Generator
) -> list[Measurements]:
    frequencies_hz = np.array([plan(shots, settings, rng) for _ in cases])
    return Simulator(settings).sweeps([case.signal for case in cases], frequencies_hz, rng)


def judge(case: Case, measurements: Measurements, settings: Settings, method: str) -> Outcome:
    grid, began_s = settings.grid.build(), time.process_time()
    recovery = recover(measurements, grid, settings, method)
    cpu_s, scored = time.process_time() - began_s, score(recovery.field_hz, case.signal, grid, settings)
    rmse_nt, tolerance_s = (scored.rmse_hz or 0) * NT_PER_HZ, template_of(settings.recovery).width_s / 4
    return Outcome(case, recovery, len(measurements), scored.auc, rmse_nt, cpu_s, tolerance_s)


def judge_all(
    cases: Sequence[Case], runs: Sequence[Measurements], settings: Settings, method: str
) -> list[Outcome]:
    return [judge(case, run, settings, method) for case, run in zip(cases, runs, strict=True)]


def adapt(
    case: Case, settings: Settings, confidences: Sequence[float], rng: np.random.Generator
) -> tuple[list[Outcome], list[float]]:
    """One adaptive run, judged where it would stop at each rising confidence. Also each choice's CPU time."""
    simulator, seed = Simulator(settings), int(rng.integers(2**31))
    detunings_hz, rows = simulator.detunings_hz(rng, 1, settings.run.shots), np.zeros((3, 0))
    outcomes, times_s = [], []
    for confidence in confidences:
        wanted = settings.replace(recovery=settings.recovery.replace(stop_confidence=confidence))
        while (taken := rows.shape[1]) < settings.run.shots:
            began_s = time.process_time()
            frequency_hz = choose_next(Measurements("sine", *rows), simulator.grid, wanted, seed)
            times_s.append(time.process_time() - began_s)
            if frequency_hz is None:
                break
            [shot] = simulator.sweeps(
                [case.signal], np.array([[frequency_hz]]), rng, detunings_hz[:, [taken]]
            )
            rows = np.hstack([rows, [shot.positions, shot.values_hz, shot.sigmas_hz]])
        unchanged = outcomes and outcomes[-1].shots == rows.shape[1]
        outcomes.append(
            outcomes[-1] if unchanged else judge(case, Measurements("sine", *rows), settings, "pulses")
        )
    return outcomes, times_s
