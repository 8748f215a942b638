"""Another program's shots of one known pulse, made without the twin."""

import functools

import numpy as np

from spinscope.signals import Pulse
from tests.support.clouds import Scene
from tests.support.image_files import save_labscript

PULSE = Pulse(start_s=2e-3)
FREQUENCIES_HZ = [100.0 * k for k in (46, 24, 61, 37, 52, 29, 70, 43, 33, 57, 20, 49, 66, 40)]


def polarisation(frequency_hz):
    time_s = np.linspace(0, 5e-3, 5001)
    return (
        2 * np.pi * np.trapezoid(np.sin(2 * np.pi * frequency_hz * time_s) * PULSE.field_hz(time_s), time_s)
    )


@functools.cache
def foreign_frames():
    rng, scene = (
        np.random.default_rng(5),
        Scene(shape=(64, 128), centre=(32, 64), spacing=36, width=4, atoms=1e5, fringes=0),
    )
    spins = [polarisation(frequency_hz) for frequency_hz in FREQUENCIES_HZ]
    shots = [scene.shot(rng, ((1 + p) ** 2 / 4, (1 - p * p) / 2, (1 - p) ** 2 / 4)) for p in spins]
    return [np.stack([shot.atoms, shot.probe, shot.dark]) for shot in shots]


def labscript_folder(folder, name="rabi_khz", scale=1e-3, **options):
    folder.mkdir(exist_ok=True)
    for number, (frames, frequency_hz) in enumerate(zip(foreign_frames(), FREQUENCIES_HZ, strict=True), 1):
        values = {name: frequency_hz * scale, "mot_freq": 80e6, "iteration": number}
        save_labscript(folder / f"sweep_{number}.h5", frames, **values, **options)
    return folder
