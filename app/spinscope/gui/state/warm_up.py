"""Loading and compiling behind the window, so that the first shot need not wait for it."""

from contextlib import suppress

import numpy as np

from spinscope.errors import InputError
from spinscope.gui.state.tasks import Task
from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import Measurements
from spinscope.settings.model import Settings


def warm_up(settings: Settings, task: Task) -> None:
    """Solves a small problem and throws the answer away. It makes no bench."""
    small = Settings(recovery=settings.recovery)
    grid = small.grid.build()
    frequencies_hz = grid.frequencies_hz[::3]
    made_up = Measurements("sine", frequencies_hz, np.sin(frequencies_hz), np.ones(len(frequencies_hz)))
    for method in dict.fromkeys(("fista", settings.recovery.method)):
        task.raise_if_cancelled()
        with suppress(InputError):  # It is for another kind of shot.
            recover(made_up, grid, small, method)
