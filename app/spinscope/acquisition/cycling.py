"""Taking one shot over and over without saving it: to align the apparatus, or to keep it warm."""

import threading
import time
from collections.abc import Iterator

from spinscope.acquisition.manual import ManualControl
from spinscope.errors import InputError, SpinscopeError
from spinscope.imaging.frames import Frames
from spinscope.sensor.shots import Shot
from spinscope.settings.rig_identity import for_this_rig
from spinscope.settings.schema import Settings
from spinscope.signals import Signal


def cycle(
    manual: ManualControl,
    settings: Settings,
    cancelled: threading.Event,
    least_period_s: float,
    shot: Shot | None = None,
    signal: Signal | None = None,
) -> Iterator[Frames]:
    """Until cancelled. It puts up with as many failures in a row as a run would, and then raises the last.

    A twin takes no time to make a cloud, so without `least_period_s` it would use a whole processor.
    """
    if settings.labscript.enabled:
        raise InputError("labscript holds the instruments. Have BLACS repeat a shot instead.")
    settings, failures = for_this_rig(settings), 0
    while not cancelled.is_set():
        next_at = time.monotonic() + least_period_s
        try:
            frames = manual.take_image(settings, shot, signal, cancelled)
        except SpinscopeError as error:
            failures += 1
            if isinstance(error, InputError) or failures >= settings.quality.max_failures_in_a_row:
                raise
        else:
            failures = 0
            yield frames
        cancelled.wait(max(0.0, next_at - time.monotonic()))
