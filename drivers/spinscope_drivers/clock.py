"""Long waits go through a clock, so that a simulated lab can skip them."""

import threading


class Clock:
    """The wall clock."""

    def sleep(self, duration_s: float, cancel: threading.Event) -> None:
        """Let the apparatus's time pass. Returns at once when `cancel` is set."""
        cancel.wait(duration_s)
