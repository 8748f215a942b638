"""One shot's frames, made ready to draw. It is done off the window's thread."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spinscope.imaging.frames import Frames
from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.region_text import Region
from spinscope.storage.attempts import FRAME_NAMES
from spinscope_physics.arrays import Floats, Pixels

DENSITY = "optical density"
LAYER_NAMES = (DENSITY, *FRAME_NAMES)


@dataclass(frozen=True, eq=False)
class Layer:
    pixels: NDArray[np.float32]
    """NaN where there is no finite value."""
    levels: tuple[float, float]
    """Finite, and never equal."""


@dataclass(frozen=True, eq=False)
class Picture:
    title: str
    layers: dict[str, Layer] = field(default_factory=dict)
    """A rejected attempt may lack some."""
    problem: str = ""
    regions: tuple[Region, ...] = ()
    """Only for a picture that belongs to no run."""


def picture_of(
    title: str, images: tuple[Pixels, ...], settings: ImagingSettings, regions: tuple[Region, ...] = ()
) -> Picture:
    from spinscope.imaging.density import optical_density

    layers = {name: _layer(pixels) for name, pixels in zip(FRAME_NAMES, images, strict=False)}
    if len(images) != len(FRAME_NAMES) or len({pixels.shape for pixels in images}) != 1:
        return Picture(title, layers, f"The camera gave {len(images)} frames, and not three of one size.")
    atoms, probe, dark = images
    return Picture(
        title,
        {DENSITY: _layer(optical_density(Frames(atoms, probe, dark), settings), 0.0), **layers},
        regions=regions,
    )


def _layer(values: Pixels | Floats, floor: float | None = None) -> Layer:
    with np.errstate(over="ignore"):
        pixels = np.array(values, dtype=np.float32)
    finite = np.isfinite(pixels)
    pixels[~finite] = np.nan
    if not finite.any():
        return Layer(pixels, (0.0, 1.0))
    # A few hot pixels must not set the scale.
    low, high = np.percentile(pixels[finite].astype(np.float64), [0.05, 99.95]).tolist()
    if floor is not None:
        # In steps, so that the colours keep their meaning from shot to shot.
        return Layer(pixels, (floor, max(0.5, float(np.ceil(2 * high) / 2))))
    return Layer(pixels, (low, max(high, low + 1.0, low + 1e-3 * abs(low))))
