"""NumPy's binary files, read without unpickling and without trusting the sizes they claim."""

import io
import lzma
import math
import tokenize
import warnings
import zipfile
import zlib

import numpy as np

from .. import _limits
from .._code import parsing
from .._types import Array, Bits

#: What reading a damaged archive or header can raise.
DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    lzma.LZMAError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def parse_npy(data: bytes) -> Array:
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            major, _ = np.lib.format.read_magic(file)
            read = (
                np.lib.format.read_array_header_1_0
                if major == 1
                else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = read(file)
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


def parse_npz(data: bytes) -> dict[str, Array]:
    """The arrays by name, in lower case."""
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
    if "hx" in members and "hz" in members:  # Whatever was saved beside them is not needed.
        members = {name: members[name] for name in ("hx", "hz")}
    return {name: parse_npy(member) for name, member in members.items()}


def sparse_matrix(arrays: dict[str, Array]) -> Bits:
    """What `scipy.sparse.save_npz` wrote."""
    import scipy.sparse

    try:
        shape = (int(arrays["shape"][0]), int(arrays["shape"][1]))
        parsing.require_shape(shape, "the matrix")
        form = arrays["format"].astype(str).item()
        if form == "coo":
            parts = (
                arrays["data"],
                tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"]),
            )
        else:
            parts = tuple(
                arrays[name]
                for name in (
                    ("data", "offsets") if form == "dia" else ("data", "indices", "indptr")
                )
            )  # type: ignore[assignment]
        matrix = getattr(scipy.sparse, f"{form}_array")(parts, shape=shape)
        if hasattr(matrix, "check_format"):  # SciPy trusts its indices unless asked.
            matrix.check_format(full_check=True)
    except DAMAGE as error:
        raise ValueError(f"it is not a valid SciPy sparse matrix ({error}).") from None
    return parsing.binary_matrix(matrix, "the matrix")
