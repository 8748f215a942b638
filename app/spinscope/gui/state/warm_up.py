"""Loading and compiling behind the window, so that the first shot need not wait for it."""

from contextlib import suppress

import numpy as np

from spinscope.errors import InputError
from spinscope.gui.state.tasks import Task
from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import Measurements
from spinscope.settings.schema import Settings


def warm_up(settings: Settings, task: Task) -> None:
    """Counts a made-up image and solves a small problem, and throws the answers away. It makes no bench."""
    from spinscope.imaging.assess import assess
    from spinscope.imaging.frames import Frames
    from spinscope.imaging.imager import Imager
    from spinscope_drivers.apparatus import spins

    rows, columns = np.ogrid[:48, :96]
    density = sum(np.exp(-((rows - 24) ** 2 + (columns - centre) ** 2) / 18) for centre in (24, 48, 72))
    noise = np.random.default_rng(0).poisson
    atoms, probe, dark = (
        noise(light + np.full(np.shape(density), 50)).astype(np.uint16)
        for light in (2000 * np.exp(-density), 2000, 0)
    )
    assess(Frames(atoms, probe, dark), settings.imaging)
    task.raise_if_cancelled()
    Imager(settings.imaging).add(Frames(atoms, probe, dark))
    if settings.simulated:
        task.raise_if_cancelled()
        spins.warm_up()
    small = Settings(recovery=settings.recovery)
    grid = small.grid.build()
    frequencies_hz = grid.frequencies_hz[::3]
    made_up = Measurements("sine", frequencies_hz, np.sin(frequencies_hz), np.ones(len(frequencies_hz)))
    for method in dict.fromkeys(
        ("fista", "pulses" if settings.run.protocol in ("adaptive", "array") else settings.recovery.method)
    ):
        task.raise_if_cancelled()
        with suppress(InputError):  # It is for another kind of shot.
            recover(made_up, grid, small, method)
