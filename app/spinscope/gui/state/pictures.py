"""One shot's frames, made ready to draw. It is done off the window's thread."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from spinscope.imaging.frames import Frames
from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.region_text import Region
from spinscope.storage.attempts import FRAME_NAMES
from spinscope_physics.arrays import Floats, Pixels

if TYPE_CHECKING:
    from spinscope.imaging.reading import Reading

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
    sites: tuple[Region, ...] | None = None
    """For an array: a disc for each cloud that is used, and a point for each site's label."""
    turned: bool = False
    """Whether rows and columns are swapped, here and in `sites`, so that a tall frame suits a wide panel."""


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


def array_picture(
    title: str, images: tuple[Pixels, ...], settings: ImagingSettings, reading: "Reading | None"
) -> Picture:
    from spinscope.imaging.density import smoothed

    plain, sites = picture_of(title, images, settings), reading.sites if reading else ()
    discs = [region._replace(name="") for site in sites if site.usable for region in site.regions]
    layers = dict(plain.layers)
    if DENSITY in layers:
        pixels = smoothed(layers[DENSITY].pixels.astype(np.float64), discs).astype(np.float32)
        # In steps, so that the colours keep their meaning from shot to shot.
        top = 2.0 ** np.ceil(np.log2(max(float(np.percentile(np.nan_to_num(pixels), 99.5)), 0.01)))
        layers[DENSITY] = Layer(pixels, (0.0, float(top)))
    turned = any(layer.pixels.shape[0] > layer.pixels.shape[1] for layer in layers.values())
    if turned:
        layers = {name: Layer(layer.pixels.T, layer.levels) for name, layer in layers.items()}
        discs = [disc._replace(row=disc.column, column=disc.row) for disc in discs]
    for number, site in enumerate(sites, 1):
        # A label stands above its disc. Every other one goes past the far end, or they would run together.
        places = sorted((r.column, r.row) if turned else (r.row, r.column) for r in site.regions)
        (row, column), beyond = (
            places[0 if number % 2 else -1],
            site.regions[0].radius * (-1 if number % 2 else 5),
        )
        discs.append(Region(f"{number}" if site.usable else f"({number})", row + beyond, column, 0.5))
    return Picture(title, layers, plain.problem, sites=tuple(discs), turned=turned)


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
