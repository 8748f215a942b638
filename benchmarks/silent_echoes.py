"""What echo shots read on the full twin with the coil off: `python -m benchmarks.silent_echoes`."""

import numpy as np

from spinscope.sequence.protocols import protocol_of
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.studies.simulation import Simulator
from tests.support.full_twin import polarisations, rms, through_twin

SHOTS = 60
CASES = {
    "no noise": {"twin.preset": "none"},
    "lab": {},
    "lab, tuned for 50 ms": {"calibration.larmor_offset_hz": -338},
    "lab without mains": {"twin.mains_scale": 0},
}


def main() -> None:
    for points in (100, 1000):
        for name, changes in CASES.items():
            if points == 100 and "tuned" in name:
                continue
            settings = with_values(Settings(), {"run.dressing": "echo", "grid.points": points, **changes})
            rng = np.random.default_rng(0)
            shots = protocol_of(settings).shots(SHOTS, settings, rng)
            played = polarisations(through_twin(shots, Signal(), settings).counts)
            line = f"{points // 20} ms, {name}: RMS {rms(played):.4f}, mean {played.mean():.4f}"
            if settings.twin.preset == "none":
                ideal = polarisations(Simulator(settings).run(Signal(), rng).take(shots)[0])
                line += f", of which sample rounding {rms(played - ideal):.4f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
