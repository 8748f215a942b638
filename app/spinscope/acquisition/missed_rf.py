"""Telling from its image that a shot had no RF. Neither generator can say whether its trigger came."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from spinscope.imaging.regions import SPIN_NAMES, parse_regions
from spinscope.sensor.shots import Shot
from spinscope.settings.schema import Settings
from spinscope.signals import Signal

_OUTER_SHARE = 0.6
"""A turned spin puts at most half of the atoms in m=0, so a cloud with more is m=+1 or m=-1."""
_NEARLY_ALL = 0.8
"""What m=-1 holds without RF, at a contrast of 0.7."""
_FLOOR_SLACK = 1.5
"""A faint cloud's share is only roughly measured."""
_SIGHTINGS_TO_BELIEVE = 3
_MOST_BELIEVED_IN_A_ROW = 2


class Spot(NamedTuple):
    """A cloud, in pixels. `amount` is in any unit."""

    amount: float
    row: float
    column: float
    radius: float


class RfWatch:
    """Without RF the atoms stay in m=-1. Either outer state is suspect, so the polarity does not matter.

    A strong signal can gather them too, but then does so on every retake, while other shots look as usual.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._suspect: Shot | None = None
        self._sightings = self._believed_in_a_row = 0
        self._floor = 1.0
        """The least share that any cloud of the run has had."""
        self._power_places: deque[tuple[float, float]] = deque(maxlen=15)
        regions = parse_regions(settings.imaging.regions)
        self._applies = not regions or {region.name for region in regions} == set(SPIN_NAMES)
        if settings.calibration.polarity == 1 and settings.sensor.readout_phase_deg == 90:
            self._power_places.extend((r.row, r.column) for r in regions if r.name == "plus")

    def reasons(self, clouds: Sequence[Spot], shot: Shot, coil: Signal | None) -> list[str]:
        """Why the shot is to be taken again. `coil` is the whole signal, if that is known."""
        least, total = self._settings.quality.min_turned_share, sum(cloud.amount for cloud in clouds)
        if not (least and self._applies and shot.rf and total > 0):
            return []
        main = max(clouds)
        first, second, third, *_ = [*sorted((cloud.amount / total for cloud in clouds), reverse=True), 0, 0]
        # Lost contrast leaves one floor in both lesser states of every shot, while a turn fills m=0 first.
        on_floor = second - third < least and third < _FLOOR_SLACK * self._floor + least
        if first > _NEARLY_ALL and on_floor and not self._is_at_rest(main, shot):
            if reasons := self._doubt(shot, coil, lone=second < least):
                return reasons
        else:
            self._believed_in_a_row = 0
        self._suspect = None
        self._floor = min(self._floor, max(third, least / 2))  # A cloud too faint to find may not be empty.
        if shot.kind == "power" and first > _OUTER_SHARE:
            self._power_places.append((main.row, main.column))
        return []

    def _doubt(self, shot: Shot, coil: Signal | None, *, lone: bool) -> list[str]:
        """Nothing, if the signal accounts for an image that looks as one without RF would."""
        gathered = self._gathered_share(shot, coil)
        # Close to an outer state, the quadratic shift mimics a floor. The signal need only go most of the way
        # there, for the bias error can do the rest.
        if not lone and (gathered or 0) > _OUTER_SHARE:
            return []
        self._sightings = self._sightings + 1 if shot == self._suspect else 1
        self._suspect = shot
        reason = "the atoms are all in one state, as if the generator had missed its trigger"
        if self._sightings < _SIGHTINGS_TO_BELIEVE:
            return [reason]
        reason += ". Check its trigger cable, the RF amplifier and the gradient, then the calibration"
        if self._believed_in_a_row >= _MOST_BELIEVED_IN_A_ROW:
            reason += f". The last {self._believed_in_a_row} accepted shots looked the same: retake them too"
        elif not lone or gathered is None or gathered > _OUTER_SHARE:
            self._believed_in_a_row += 1
            return []
        return [f"{reason}. If the signal is that strong, set quality.min_turned_share to 0"]

    def _is_at_rest(self, main: Spot, shot: Shot) -> bool:
        """A power shot that meets no signal leaves one cloud, where most of the run's shots have theirs."""
        near = sum(math.dist(place, (main.row, main.column)) < main.radius for place in self._power_places)
        return shot.kind == "power" and 2 * near >= len(self._power_places)

    def _gathered_share(self, shot: Shot, coil: Signal | None) -> float | None:
        """What the signal should put in one outer state. None if that settles nothing."""
        from spinscope.sensor.prediction import predict_populations

        if coil is None or shot.kind in ("bias", "power"):
            return None
        sensor = self._settings.sensor
        plus, _, minus = predict_populations(
            shot,
            coil,
            larmor_hz=sensor.larmor_hz,
            detuning_hz=shot.carrier_offset_hz,
            quadratic_hz=sensor.quadratic_hz,
        ).tolist()
        return float(max(plus, minus))
