"""The core of a run, whoever plays it: which shot comes next, and keeping what came of it.

It all follows from the saved attempts, so a resumed run goes on as it would have.
"""

import logging
import math
from collections import deque
from functools import cached_property

from spinscope.analysis.run_model import RunModel
from spinscope.errors import InputError
from spinscope.sensor.shots import Shot, ramsey_shot
from spinscope.sequence.protocols import PROTOCOLS, protocol_of
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.choices import Choices
from spinscope.storage.memory import MemoryRun
from spinscope.storage.writer import RunWriter

log = logging.getLogger(__name__)


class Schedule:
    def __init__(self, writer: RunWriter | MemoryRun) -> None:
        self._writer = writer
        self._settings = writer.manifest.settings
        taken = {attempt.shot_index for attempt in writer.attempts if attempt.accepted}
        self._pending = deque(index for index in range(len(self._plan)) if index not in taken)
        self._adaptive = is_adaptive(self._settings) and not writer.manifest.finished
        self._carrier_offset_hz: float | None = None
        self._shots_since_bias = math.inf
        for attempt in writer.attempts:
            self._count_toward_bias(attempt)

    @property
    def done(self) -> int:
        return len(self._plan) - len(self._pending)

    @property
    def planned(self) -> int:
        return max(len(self._plan), self._settings.run.shots if self._adaptive else 0)

    def require_planned(self, index: int) -> None:
        if not 0 <= index < len(self._plan):
            raise InputError(f"There is no shot {index + 1} to retake: the plan has {len(self._plan)}.")

    def retake(self, index: int) -> None:
        if index not in self._pending:
            self._pending.appendleft(index)

    def next_attempt(self) -> Attempt | None:
        """The same again until `save` is given a good one. None at the end of the run."""
        if not self._pending and not self._choose_another():
            return None
        index, every = self._pending[0], self._settings.run.track_bias_every
        if not every:
            return Attempt(shot=self._plan[index], shot_index=index)
        if self._shots_since_bias >= every:
            return Attempt(shot=self._retuned(bias_shot(self._settings)), shot_index=None)
        return Attempt(shot=self._retuned(self._plan[index]), shot_index=index)

    def save(self, data: AttemptData) -> int:
        """Returns the attempt's number. After an `OSError` nothing has changed, and it can be tried again."""
        attempt, number = data.attempt, self._writer.save(data)
        self._count_toward_bias(attempt)
        if not attempt.accepted:
            log.warning("Attempt %d is rejected: %s", number, "; ".join(attempt.reasons))
        elif attempt.shot_index is not None:
            self._pending.remove(attempt.shot_index)
        return number

    def finish(self) -> None:
        if not self._writer.manifest.finished:
            self._writer.update(finished=True)

    @cached_property
    def model(self) -> RunModel:
        """With no later choices: what someone tries in a replay must not steer the apparatus."""
        return RunModel(self._writer.folder, Choices())

    @property
    def _plan(self) -> tuple[Shot, ...]:
        return self._writer.manifest.plan.shots

    def _choose_another(self) -> bool:
        if not self._adaptive or len(self._plan) >= self._settings.run.shots:
            return False
        self.model.refresh()
        plan = self._writer.manifest.plan
        shot = protocol_of(self._settings).next_shot(self.model.measurements(), self._settings, plan.seed)
        if shot is None:
            self._adaptive = False
            return False
        self._writer.update(plan=plan.replace(shots=(*plan.shots, shot)))
        self._pending.append(len(plan.shots))
        return True

    def _count_toward_bias(self, attempt: Attempt) -> None:
        if attempt.accepted and attempt.shot.kind == "bias":
            self._shots_since_bias, self._carrier_offset_hz = 0, None
        elif attempt.accepted:
            self._shots_since_bias += 1

    def _retuned(self, shot: Shot) -> Shot:
        if self._carrier_offset_hz is None:
            self._carrier_offset_hz = self._measured_offset_hz()
            log.info("The carrier is retuned by %+.0f Hz.", self._carrier_offset_hz)
        return shot.replace(carrier_offset_hz=shot.carrier_offset_hz + self._carrier_offset_hz)

    def _measured_offset_hz(self) -> float:
        self.model.refresh()
        for result in reversed(self.model.shots()):
            if result.attempt.shot.kind == "bias" and result.reading is not None and result.reading.usable:
                polarisation = self._settings.calibration.polarity * result.reading.polarisation
                phase = math.asin(max(-1.0, min(1.0, polarisation)))
                detuning_hz = phase / (2 * math.pi * self._settings.sensor.ramsey_time_s)
                return result.attempt.shot.carrier_offset_hz + detuning_hz
        return 0.0


def is_adaptive(settings: Settings) -> bool:
    protocol = PROTOCOLS.get(settings.run.protocol)
    return protocol is not None and protocol.adaptive


def bias_shot(settings: Settings) -> Shot:
    """A Ramsey shot with the coil silent, when the mains field equals its mean over the sensing time."""
    duration_s, radians_per_s = settings.grid.build().duration_s, 2 * math.pi * settings.timing.mains_hz
    half_angle = radians_per_s * duration_s / 2
    from_crest_s = math.acos(math.sin(half_angle) / half_angle) / radians_per_s
    return ramsey_shot(duration_s / 2 - from_crest_s, settings.sensor).replace(kind="bias", coil=Signal())


def unplanned_shots(settings: Settings) -> list[Shot]:
    """The most demanding shots that a run may add to its plan, to be checked against the limits with it."""
    shots = [bias_shot(settings)] if settings.run.track_bias_every else []
    if is_adaptive(settings):
        shots += protocol_of(settings).hardest_shots(settings)
    return shots
