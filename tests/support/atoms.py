"""Atoms for a lab that plays its own shots: the exact populations, as counts or as small frames."""

import numpy as np

from spinscope.sensor.array import at_site
from spinscope.sensor.prediction import predict_populations
from spinscope.settings.array import ArraySettings
from spinscope.signals import Pulse, Signal
from tests.support.clouds import Scene

HIDDEN = Signal(pulses=(Pulse(start_s=2.13e-3),))
_SCENE = Scene(shape=(64, 128), centre=(32, 64), spacing=36, width=4, atoms=1.5e5, fringes=0)


class Atoms:
    def __init__(self, signal=HIDDEN, bias_hz=0.0):
        self.signal, self._bias_hz, self._rng = signal, bias_hz, np.random.default_rng(3)

    def counts(self, shot):
        if shot.kind == "array":
            gains = ArraySettings().built_gains
            return [self.counts(at_site(shot, gain).replace(kind="sine")) for gain in gains]
        return self._rng.multinomial(100_000, self._populations(shot))

    def frames(self, shot):
        frames = _SCENE.shot(self._rng, self._populations(shot))
        return frames.atoms, frames.probe, frames.dark

    def _populations(self, shot):
        detuning_hz = self._bias_hz + self._rng.normal(0, 30)
        populations = predict_populations(
            shot, self.signal, larmor_hz=603e3, detuning_hz=detuning_hz, quadratic_hz=53.3
        )
        return populations / populations.sum()


def starts_s(result):
    return [pulse.start_s for pulse in result.pulses]
