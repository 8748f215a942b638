"""The cooling stage, as far as the sensing shot can see it."""

import math

from spinscope_drivers.apparatus.cables import Pulses

LOADING_TIME_S = 2.0
LIFETIME_S = 30.0


class Trap:
    """It fills while the prepare line is high, leaks afterwards, and is empty once used."""

    def __init__(self) -> None:
        self._loading_s: tuple[float, float] | None = None

    def load(self, start_s: float, end_s: float = math.inf) -> None:
        self._loading_s = (start_s, end_s)

    def follow(self, prepare: Pulses, start_s: float, until_s: float) -> None:
        """Take in the edges of the prepare line, whose times count from `start_s`."""
        for rise_s, fall_s in zip(start_s + prepare.rises_s, start_s + prepare.falls_s, strict=True):
            if math.isfinite(rise_s) and rise_s < until_s:
                self.load(rise_s, fall_s)
            elif rise_s < start_s and self._loading_s is not None:
                self.load(self._loading_s[0], min(fall_s, self._loading_s[1]))

    def empty(self, time_s: float) -> float:
        """Use the cloud up. Returns its share of a full load."""
        if self._loading_s is None:
            return 0.0
        (start_s, end_s), self._loading_s = self._loading_s, None
        end_s = min(end_s, time_s)
        return -math.expm1((start_s - end_s) / LOADING_TIME_S) * math.exp((end_s - time_s) / LIFETIME_S)
