"""The MatrixMarket format. A complex matrix holds the X parts and the Z parts of a code."""

import io
import re

import numpy as np

from .._inputs import numbers
from .._types import Bits
from . import arrays

_BANNER = "%matrixmarket"
_OTHER_FIELD = re.compile(r"^%.*Field:\s*GF\((?!2\))([^)\n]{0,20})\)", re.IGNORECASE | re.MULTILINE)


def is_matrix_market(text: str) -> bool:
    return _BANNER in text[:10_000].lower()


def matrix_market(text: str) -> tuple[Bits, bool]:
    """Return the matrix modulo 2, and whether it was complex, in which case it is X|Z."""
    if other := _OTHER_FIELD.search(text):
        raise ValueError(f"the code is over GF({other[1]}), and only qubit codes are read.")
    # SciPy takes neither a title above the banner, nor what a spreadsheet puts between the numbers.
    lines = re.sub(r'[,;"]', " ", text[text.lower().index(_BANNER) + len(_BANNER) :]).split("\n")
    body = "\n".join(" ".join(line.lower().split()) for line in lines if line.strip())
    with arrays.reading("MatrixMarket"):
        return _read(f"%%MatrixMarket {body}\n")


def _read(text: str) -> tuple[Bits, bool]:
    import scipy.io
    import scipy.sparse

    height, width, *_ = scipy.io.mminfo(io.StringIO(text))
    numbers.require_matrix_size("the matrix", (height, width))
    matrix = scipy.sparse.coo_array(scipy.io.mmread(io.StringIO(text)))
    if len(set(zip(matrix.row, matrix.col, strict=True))) < matrix.nnz:
        raise ValueError("an entry is given twice")
    if is_complex := np.iscomplexobj(matrix):
        matrix = scipy.sparse.hstack([matrix.real, matrix.imag])
    matrix.data = matrix.data % 2
    return numbers.binary_matrix("the matrix", matrix), is_complex
