"""The binary files of NumPy, SciPy and MATLAB. Nothing in them is unpickled."""

import contextlib
import functools
import io
import math
import zipfile
from collections.abc import Iterator

import numpy as np

from .. import _apart, _limits
from .._inputs import numbers
from .._types import Array, Bits
from . import named


@contextlib.contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn whatever a library's reader raises on a damaged file into one message."""
    try:
        yield
    except _limits.TooLargeError:
        raise
    except Exception as error:
        raise ValueError(f"it cannot be read as {what} ({error}).") from None


def from_npy(data: bytes) -> Array:
    with reading("a NumPy array"):
        array: Array = np.load(io.BytesIO(data), allow_pickle=False)
        return array


def from_npz(data: bytes) -> dict[str, Array] | Bits:
    """Return the arrays that make up a code by name, or the one sparse matrix of the file."""
    import scipy.sparse

    with reading("NumPy's .npz (if it is a workbook, save it as CSV)"):
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).filelist)
        _limits.require_count("bytes in the unpacked file", size, _limits.MAX_FILE_BYTES)
        members = np.load(io.BytesIO(data), allow_pickle=False)
        if not {"format", "shape", "data"} <= members.keys():
            return {name: members[name].view() for name in named.wanted(list(members))}
        matrix = scipy.sparse.load_npz(io.BytesIO(data))
    return numbers.binary_matrix("the matrix", matrix)


def from_matlab(data: bytes) -> dict[str, Array]:
    """Return the matrices and the lists of text that make up a code, by name."""
    with reading("a MATLAB file"):  # SciPy's reader can crash the interpreter on a damaged file.
        return _apart.call(functools.partial(_variables, data))


def _variables(data: bytes) -> dict[str, Array]:
    import scipy.io

    shapes = {name: shape for name, shape, _ in scipy.io.whosmat(io.BytesIO(data))}
    names = named.wanted(list(shapes))
    for name in names:
        count = math.prod(shapes[name])
        _limits.require_count(f"entries in {name}", count, _limits.MAX_MATRIX_ENTRIES)
    loaded = scipy.io.loadmat(io.BytesIO(data), variable_names=names)
    variables = {name: loaded[name] for name in names}
    for name, value in variables.items():
        if value.dtype.kind in "OV":
            raise ValueError(
                f"its variable {name} is a cell or a struct. Save plain matrices, as in "
                "save('code.mat', 'Hx', 'Hz'), or a structure's fields with -struct"
            )
    return {
        name: value if value.dtype.kind == "U" else numbers.binary_matrix(name, value)
        for name, value in variables.items()
    }
