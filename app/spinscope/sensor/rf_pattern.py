"""An echo shot's RF as one word, for tables: a letter for the phase of each Rabi cycle.

a is 0 degrees, b is 45, and so on to h, which is 315. Letters, since a spreadsheet would round digits
and take a leading + or - for a formula.
"""

import re

from spinscope.sensor.shots import RfPulse, Shot, pi_half
from spinscope.settings.experiment import SensorSettings

_LETTERS = "abcdefgh"
_STEP_DEG = 360 / len(_LETTERS)


def rf_pattern(shot: Shot) -> str:
    """Empty unless the shot is whole cycles, end to end from time zero, and then a readout."""
    if shot.kind != "echo" or not shot.frequency_hz:
        return ""
    cycles = shot.rf[:-1]
    pattern = "".join(_LETTERS[round(cycle.phase_deg / _STEP_DEG) % len(_LETTERS)] for cycle in cycles)
    return pattern if all(map(_agree, cycles, _cycles(pattern, shot.frequency_hz))) else ""


def shot_from_pattern(pattern: str, frequency_hz: float, sensor: SensorSettings) -> Shot:
    """Raises ValueError, with the cause, for a pattern that is not one."""
    letters = "".join(pattern.lower().split())
    if not re.fullmatch(f"[{_LETTERS}]+", letters):
        raise ValueError("it takes a letter for each Rabi cycle, from a (0 degrees) to h (315)")
    readout = pi_half(len(letters) * (1 / frequency_hz), sensor.readout_phase_deg, sensor)
    return Shot(kind="echo", rf=(*_cycles(letters, frequency_hz), readout), frequency_hz=frequency_hz)


def _cycles(letters: str, frequency_hz: float) -> list[RfPulse]:
    cycle_s = 1 / frequency_hz
    return [
        RfPulse(
            start_s=index * cycle_s,
            duration_s=cycle_s,
            rabi_hz=frequency_hz,
            phase_deg=_STEP_DEG * _LETTERS.index(letter),
        )
        for index, letter in enumerate(letters)
    ]


def _agree(one: RfPulse, other: RfPulse) -> bool:
    return (
        max(abs(one.start_s - other.start_s), abs(one.end_s - other.end_s)) < 1e-12
        and abs(one.rabi_hz - other.rabi_hz) < 1e-6
        and abs((one.phase_deg - other.phase_deg + 180) % 360 - 180) < 1e-6
    )
