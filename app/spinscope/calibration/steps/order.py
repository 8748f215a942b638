"""The steps that follow the regions, in order. Each is aimed by those before it."""

from spinscope.calibration.steps.base import Step
from spinscope.calibration.steps.coil import CoarseCoil, Coil
from spinscope.calibration.steps.mains import MainsPhase
from spinscope.calibration.steps.polarity import Polarity
from spinscope.calibration.steps.pulse import PiHalf
from spinscope.calibration.steps.rabi import CoarseRabi, Rabi
from spinscope.calibration.steps.resonance import CoarseResonance, Resonance
from spinscope.calibration.steps.steadiness import Steadiness

STEPS: tuple[Step, ...] = (
    CoarseResonance(),
    CoarseRabi(),
    MainsPhase(),
    Steadiness(),
    Rabi(),
    PiHalf(),
    CoarseCoil(),
    Coil(),
    Polarity(),
    Resonance(),
)
