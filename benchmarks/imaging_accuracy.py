"""How right the imaging is: on the twin, and on other laboratories' frames if a folder of them is given.

python -m benchmarks.imaging_accuracy [--shots 600] [--real FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np

from spinscope.imaging.density import optical_density
from spinscope.imaging.fringes import fringe_free_density
from spinscope.imaging.imager import Imager
from spinscope.imaging.loose_shots import count_shots
from spinscope.imaging.regions import read_regions
from spinscope.settings.imaging import ImagingSettings
from tests.support.real_images import real_shots
from tests.support.twin_images import twin_shots

_RUN_SHOTS = 60
_UNKNOWN_CAMERA = ImagingSettings(saturation_counts=None, electrons_per_count=None)


def on_the_twin(shots: int) -> None:
    choices = {
        "sum": {},
        "gaussian": {"counting": "gaussian"},
        "sum, no fringe removal": {"fringe_probes": 1},
    }
    results = {name: [] for name in choices}
    for seed in range(max(1, shots // _RUN_SHOTS)):
        run = list(twin_shots(_RUN_SHOTS, seed))
        for name, changes in choices.items():
            imager = Imager(ImagingSettings(**changes))
            for frames, _, _ in run:
                imager.add(frames)
            results[name] += [
                (
                    reading.polarisation - truth,
                    reading.polarisation_sigma,
                    reading.total / atoms,
                    reading.usable,
                )
                for reading, (_, truth, atoms) in zip(imager.readings, run, strict=True)
            ]
    for name, rows in results.items():
        errors, sigmas, shares, usable = np.transpose(rows)
        quoted = np.sqrt(np.mean(sigmas**2))
        print(
            f"twin, {name}: {usable.sum():.0f} of {len(rows)} usable; P has bias {errors.mean():+.4f}, "
            f"scatter {errors.std():.4f}, quoted {quoted:.4f} ({quoted / errors.std():.2f}); "
            f"atoms {shares.mean():.3f} of true"
        )


def on_real_frames(folder: Path) -> None:
    spins = folder / "stern-gerlach"
    settings = _UNKNOWN_CAMERA.replace(saturation_counts=9412)
    readings = count_shots(real_shots(spins).items(), settings, read_regions(spins / "regions.csv"))
    ours = np.array([list(reading.fractions.values()) for _, reading in readings])
    authors = np.loadtxt(spins / "fractions.csv", delimiter=",", skiprows=1, usecols=range(1, 6))
    print(f"stern-gerlach: RMS {np.sqrt(np.mean((ours - authors) ** 2)):.4f} from the author's fractions")

    shots, settings = real_shots(folder / "fringes"), _UNKNOWN_CAMERA.replace(saturation_counts=2410)
    empty, box = shots["Image_2020_11_24_0146"], np.zeros((512, 512), bool)
    box[244:459, 238:458] = True
    before = optical_density(empty, settings)[box].std()
    after = fringe_free_density(empty, list(shots.values()), box, settings)[box].std()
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
