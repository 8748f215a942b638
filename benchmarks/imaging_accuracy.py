"""How right the imaging is: on the twin, and on other laboratories' frames if a folder of them is given.

python -m benchmarks.imaging_accuracy [--shots 600] [--real FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np

from spinscope.imaging.density import optical_density
from spinscope.imaging.loose_shots import count_shots
from spinscope.imaging.regions import read_regions
from spinscope.settings.imaging import ImagingSettings
from tests.support.clouds import read_all
from tests.support.real_images import fringe_free_density, real_shots
from tests.support.twin_images import errors_and_sigmas, twin_shots

_RUN_SHOTS = 60
_UNKNOWN_CAMERA = ImagingSettings(saturation_counts=None, electrons_per_count=None)


def on_the_twin(shots: int) -> None:
    choices = {
        "auto": {},
        "sum": {"counting": "sum"},
        "gaussian": {"counting": "gaussian"},
        "auto, no fringe removal": {"fringe_probes": 1},
    }
    readings, truths = {name: [] for name in choices}, []
    for seed in range(max(1, shots // _RUN_SHOTS)):
        run = list(twin_shots(_RUN_SHOTS, seed))
        truths += [(None, populations, atoms) for _, populations, atoms in run]
        for name, changes in choices.items():
            readings[name] += read_all((frames for frames, _, _ in run), **changes).readings
    for name, read in readings.items():
        share = np.mean([reading.total / truth[2] for reading, truth in zip(read, truths, strict=True)])
        print(
            f"twin, {name}: {sum(r.usable for r in read)} of {len(read)} usable, "
            f"{sum(r.counting == 'weighted' for r in read)} weighted; atoms {share:.4f} of true"
        )
        for quantity, weights in (("P", (1, 0, -1)), ("N0/N", (0, 1, 0))):
            errors, sigmas = errors_and_sigmas(read, truths, np.array(weights))
            print(
                f"  {quantity}: bias {errors.mean():+.5f}, scatter {errors.std():.4f}, "
                f"quoted {np.sqrt(np.mean(sigmas**2)):.4f}"
            )


def on_real_frames(folder: Path) -> None:
    spins = folder / "stern-gerlach"
    settings = _UNKNOWN_CAMERA.replace(saturation_counts=9412)
    readings = list(count_shots(real_shots(spins).items(), settings, read_regions(spins / "regions.csv")))
    ours = np.array([list(reading.fractions.values()) for _, reading in readings])
    authors = np.loadtxt(spins / "fractions.csv", delimiter=",", skiprows=1, usecols=range(1, 6))
    print(f"stern-gerlach: RMS {np.sqrt(np.mean((ours - authors) ** 2)):.4f} from the author's fractions")
    print(f"stern-gerlach: {sum(r.counting == 'weighted' for _, r in readings)} of {len(readings)} weighted")

    shots, settings = real_shots(folder / "fringes"), _UNKNOWN_CAMERA.replace(saturation_counts=2410)
    empty, box = shots["Image_2020_11_24_0146"], np.zeros((512, 512), bool)
    box[244:459, 238:458] = True
    before = optical_density(empty, settings)[box].std()
    after = fringe_free_density(empty, list(shots.values()), box, settings).std()
    print(f"fringes: noise in the box falls from {before:.3f} to {after:.3f}, by {1 - after / before:.0%}")

    for name in ("eight-bit", "three-page"):
        for shot, reading in count_shots(real_shots(folder / name).items(), _UNKNOWN_CAMERA):
            places = [f"({region.row:.1f}, {region.column:.1f})" for region in reading.regions]
            print(f"{name}, {shot}: {', '.join([*places, *reading.flags])}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shots", type=int, default=600, help=f"of the twin, in runs of {_RUN_SHOTS}")
    parser.add_argument("--real", type=Path, help="holds the four sets that docs/imaging.md lists")
    arguments = parser.parse_args()
    on_the_twin(arguments.shots)
    if arguments.real:
        on_real_frames(arguments.real)


if __name__ == "__main__":
    main()
