"""MATLAB's `.mat` files, up to version 7."""

import functools
import io
import math

from .. import _apart, _limits
from .._inputs import numbers
from .._types import Array
from . import arrays, named

_PLAIN = "double single logical sparse int8 int16 int32 int64 uint8 uint16 uint32 uint64 char"


def is_matlab(data: bytes) -> bool:
    return data.startswith(b"MATLAB 5.0 MAT-file")


def variables(data: bytes) -> dict[str, Array]:
    """The matrices and the lists of text that make up the code, by name."""
    try:  # SciPy's reader can crash the interpreter on a damaged file.
        return _apart.call(functools.partial(_variables, data))
    except _apart.CrashError as error:
        raise ValueError(f"it is a damaged MATLAB file (its reader failed: {error}).") from None


def _variables(data: bytes) -> dict[str, Array]:
    import scipy.io

    try:
        listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(io.BytesIO(data))}
    except (*arrays.DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise ValueError(f"it is a damaged MATLAB file ({error}).") from None
    names = named.wanted(list(listed))
    if not names:
        raise ValueError("it holds no variables.")
    for name in names:
        shape, kind = listed[name]
        if kind not in _PLAIN.split():
            raise ValueError(
                f"its variable {name} is a MATLAB {kind}. Save plain matrices, as in "
                "save('code.mat', 'Hx', 'Hz'), or a structure's fields with -struct."
            )
        _limits.require_count(f"entries in {name}", math.prod(shape), _limits.MAX_MATRIX_ENTRIES)
    try:
        found = scipy.io.loadmat(io.BytesIO(data), variable_names=names)
        for name in names:
            if hasattr(found[name], "check_format"):
                found[name].check_format(full_check=True)
    except (*arrays.DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise ValueError(f"it is a damaged MATLAB file ({error}).") from None
    return {
        name: found[name] if listed[name][1] == "char" else numbers.binary_matrix(name, found[name])
        for name in names
    }
