"""Type aliases."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[np.floating[Any]]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Bits: TypeAlias = NDArray[np.uint8]
Words: TypeAlias = NDArray[np.uint64]
FilePath: TypeAlias = str | os.PathLike[str]

#: An argument of the Rust core.
Spec: TypeAlias = dict[str, Any]
#: Plain data that can be stored: dictionaries, lists, text, numbers and arrays.
Description: TypeAlias = dict[str, Any]
