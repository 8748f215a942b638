"""When a run should stop trying, and wait for a person."""

import math

from spinscope.settings.operation import QualitySettings
from spinscope.storage.attempts import Attempt


class Guards:
    """Counts from the start of the run, or from the last resume."""

    def __init__(self, quality: QualitySettings, planned: int | None = None) -> None:
        """Without `planned` there is no budget of retakes."""
        self._quality = quality
        share = math.inf if planned is None else math.ceil(quality.retake_budget * planned)
        self._budget = max(share, quality.max_failures_in_a_row)
        self._failures = 0
        self._in_a_row = 0
        self._last_reason = ""

    def record(self, attempt: Attempt) -> None:
        self._in_a_row = 0 if attempt.accepted else self._in_a_row + 1
        if not attempt.accepted:
            self._failures += 1
            self._last_reason = "; ".join(attempt.reasons)

    def tripped(self, free_mb: float) -> str:
        """Why no shot should be taken now. Empty if one may."""
        if free_mb < self._quality.min_free_mb:
            return f"The disk is nearly full: {free_mb:.0f} MB is free, under quality.min_free_mb."
        if self._in_a_row >= self._quality.max_failures_in_a_row:
            count = "An attempt" if self._in_a_row == 1 else f"{self._in_a_row} attempts in a row"
            return f"{count} failed. The last: {self._last_reason}"
        if self._failures > self._budget:
            return f"The budget of {self._budget} retakes is spent. The last failure: {self._last_reason}"
        return ""
