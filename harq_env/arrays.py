"""Names for the array types that the package passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

# A number for one message, or an array with an entry per message. The physics is written once for
# both: the single env passes plain numbers, which are much faster than arrays of length one.
Real: TypeAlias = float | Floats
Complex: TypeAlias = complex | NDArray[np.complex128]
Whole: TypeAlias = int | Indices
Flag: TypeAlias = bool | np.bool_ | Flags
Size: TypeAlias = int | None  # how many messages there are; None for a lone one
