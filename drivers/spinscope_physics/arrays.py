"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Pixels = NDArray[Any]
"""A 2-D frame in the camera's own number type, indexed (row, column)."""

MAX_FRAME_PIXELS = 8192 * 8192
