"""Type aliases shared by the whole library."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

Number: TypeAlias = Any
"""A real number, or anything that NumPy can broadcast as an array of them."""

Word: TypeAlias = Any
"""Text such as "put", or an array of such texts."""
