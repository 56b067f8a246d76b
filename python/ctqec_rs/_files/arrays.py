"""NumPy's binary files, read without unpickling and without trusting the sizes they claim."""

import contextlib
import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping

import numpy as np

from .. import _limits
from .._inputs import numbers
from .._types import Array, Bits

#: What reading a damaged archive or header can raise.
DAMAGE: tuple[type[Exception], ...] = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)
with contextlib.suppress(ImportError):  # Python can be built without it.
    import lzma

    DAMAGE += (lzma.LZMAError,)


def parse_npy(data: bytes) -> Array:
    file = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(file)
        if major == 1:
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
    except DAMAGE as error:
        raise ValueError(f"its .npy header is damaged ({error}).") from None
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are never loaded. Save a plain array."
        )
    count, held = math.prod(shape), len(data) - file.tell()
    if min(shape, default=0) < 0 or not dtype.itemsize or count * dtype.itemsize != held:
        raise ValueError(
            f"it claims an array of shape {shape} and type {dtype}, but holds {held} bytes."
        )
    return np.frombuffer(data, dtype, count, file.tell()).reshape(
        shape, order="F" if fortran else "C"
    )


def members_of_npz(data: bytes) -> dict[str, bytes]:
    """Each array's `.npy` file, by name in lower case."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            size = sum(member.file_size for member in archive.filelist)
            _limits.require_count("bytes in the unpacked file", size, _limits.MAX_FILE_BYTES)
            members = {
                name[:-4].lower(): archive.read(name) for name in names if name.endswith(".npy")
            }
    except DAMAGE as error:
        raise ValueError(f"it is a damaged zip file ({error}).") from None
    if not members:
        raise ValueError(
            "it is a zip file with no NumPy arrays. If it is a workbook, save it as CSV."
        )
    if len(members) < len(names):
        raise ValueError(
            f"its members must be arrays with different names, but are {', '.join(names)}."
        )
    return members


def sparse_matrix(members: Mapping[str, object]) -> Bits:
    """From the arrays that `scipy.sparse.save_npz` writes."""
    import scipy.sparse

    try:
        arrays = {name: np.asarray(value) for name, value in members.items()}
        shape = (int(arrays["shape"][0]), int(arrays["shape"][1]))
        numbers.require_matrix_size("the matrix", shape)
        form = arrays["format"].astype(str).item()
        places: tuple[object, ...]
        if form == "coo":
            has_coords = "coords" in arrays
            places = (tuple(arrays["coords"]) if has_coords else (arrays["row"], arrays["col"]),)
        elif form == "dia":
            places = (arrays["offsets"],)
        else:
            places = (arrays["indices"], arrays["indptr"])
        matrix = getattr(scipy.sparse, f"{form}_array")((arrays["data"], *places), shape=shape)
        if hasattr(matrix, "check_format"):  # SciPy trusts its indices unless asked.
            matrix.check_format(full_check=True)
    except DAMAGE as error:
        raise ValueError(f"it is not a valid SciPy sparse matrix ({error}).") from None
    return numbers.binary_matrix("the matrix", matrix)
