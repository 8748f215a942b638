"""Finding the level at which a camera clips. Files seldom say, but pixels pile up there."""

import math

import numpy as np

from spinscope_physics.arrays import Pixels

_SMALLEST_PILE = 8
"""As many pixels may also lie above the pile, for software can write any number into a frame."""


def clip_level(pixels: Pixels, *, noisy: bool) -> float:
    """Of one frame's pixels, with stamps left out. Infinity if they are not clipped.

    Noise thins out toward the brightest pixel, so in a `noisy` frame any pile at the top is clipping.
    Without noise an even beam makes one too, and then more proof is needed.
    """
    if pixels.size <= _SMALLEST_PILE:
        return math.inf
    # The brightest pixels are found without sorting them all: no fewer lie above this than there are parts.
    parts = pixels[: pixels.size - pixels.size % (_SMALLEST_PILE + 1)].reshape(_SMALLEST_PILE + 1, -1)
    brightest = pixels[pixels >= parts.max(axis=1).min()]
    level = float(np.partition(brightest, -_SMALLEST_PILE - 1)[-_SMALLEST_PILE - 1])
    piled = int(np.count_nonzero(brightest == level))
    if level <= 0 or piled < max(_SMALLEST_PILE, 2 * int(np.count_nonzero(brightest > level))):
        return math.inf
    lower = pixels[pixels < level]
    next_level = int(np.count_nonzero(lower == lower.max())) if lower.size else 0
    if noisy:
        clipped = piled > 2 * next_level + 4 * math.sqrt(next_level)
    else:
        uneven = int(np.count_nonzero(lower > level / 2)) > piled
        clipped = piled > 4 * next_level and (uneven or _fills_its_bits(level))
    return level if clipped else math.inf


def is_noisy(frame: Pixels) -> bool:
    """Whether the pixels below the frame's top are grainy, by more than rounding makes them.

    Third differences of noise alternate in sign, and those of a smooth image do not.
    """
    rows = frame[:: max(1, frame.size // 200_000)].astype(np.float32)
    rows[rows == np.median(rows.max(axis=1))] = np.nan
    thirds = np.diff(rows, 3)
    products = (thirds[:, 1:] * thirds[:, :-1]).ravel()
    products = products[np.isfinite(products)]
    rounding = 1.0 if frame.dtype.kind in "ui" else 1e-4 * float(np.abs(frame).max())
    return products.size > 20 and float(np.median(products)) < -2 * rounding**2


def _fills_its_bits(level: float) -> bool:
    """Such as 4095, or 65520, which is 4095 shifted to the top of 16 bits."""
    bits = f"{int(level):b}".rstrip("0")
    return level.is_integer() and len(bits) >= 8 and "0" not in bits
