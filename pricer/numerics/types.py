"""Type aliases shared by the whole library."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

Number: TypeAlias = Annotated[Any, "number"]
"""A real number, or anything that NumPy can broadcast as an array of them."""

Time: TypeAlias = Number
"""Years from now. A user may also give tenors or dates, which intake turns into years."""

Word: TypeAlias = Annotated[Any, "word"]
"""Text such as "put", or an array of such texts."""

Dates: TypeAlias = Any
"""A word such as "american" or "daily", or a list of times. Intake turns dates of either kind into a `Schedule`."""
