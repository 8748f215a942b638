"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Pixels = NDArray[Any]
"""A 2-D frame in the camera's own number type, indexed (row, column)."""
