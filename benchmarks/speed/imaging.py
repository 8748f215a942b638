"""Three 1024x1024 frames to populations, against a full library of probes."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from benchmarks.speed.harness import Comparison, Contest
from spinscope.imaging.frames import Frames
from spinscope.imaging.imager import Imager
from spinscope.imaging.regions import format_regions
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats
from tests.support.clouds import Scene
from tests.support.plain_imaging import PlainImager

_FRACTIONS = (0.5, 0.3, 0.2)
# The default view, magnified four times.
_SCENE = Scene(shape=(1024, 1024), centre=(512, 512), spacing=280, width=45, atoms=1e7)


def measure() -> list[Comparison]:
    rng, settings = np.random.default_rng(0), ImagingSettings(regions=format_regions(_SCENE.regions()))
    shots = [_SCENE.shot(rng, _FRACTIONS) for _ in range(settings.fringe_probes)]
    imager, plain = Imager(settings), PlainImager(_SCENE.regions(), settings, shots)
    for frames in shots:
        imager.add(frames)

    def ours(frames: Frames) -> Floats:
        imager.add(frames)
        return np.array(list(imager.readings[-1].atoms.values()))

    contest = Contest(lambda atoms: float(np.abs(atoms / atoms.sum() - _FRACTIONS).max()), 5e-3)
    for_us, for_numpy = _anew(shots), _anew(shots)
    return [
        Comparison(
            "three 1024x1024 frames to populations, fringe removal on",
            contest.time("Spinscope", lambda: ours(next(for_us))),
            [contest.time("plain numpy", lambda: plain.atoms(next(for_numpy)))],
            most_error=contest.most_error,
            note=f"Both rebuild the probe from the last {len(shots)}; plain numpy does so for every pixel, "
            "with a new Gram matrix each shot. The three regions cover a fifth of the frame.",
        )
    ]


def _anew(shots: list[Frames]) -> Iterator[Frames]:
    """With nothing remembered about them."""
    return (Frames(shot.atoms, shot.probe, shot.dark, shot.full_scale_counts) for shot in cycle(shots))
