"""Codes, and the texts of files that hold them."""

import io

import numpy as np

import ctqec_rs as ct

FIVE, STEANE = ct.codes.five_qubit(), ct.codes.steane()
SURFACE = ct.codes.surface(3)
HX, HZ = SURFACE.check_matrix()[:4, :9], SURFACE.check_matrix()[4:, 9:]


def lines(rows, separator=" ", spell=str):
    return "".join(separator.join(map(spell, row)) + "\n" for row in rows)


def alist(matrix, padded):
    """Lists the rows of `matrix` first."""
    halves = [[(np.flatnonzero(row) + 1).tolist() for row in half] for half in (matrix, matrix.T)]
    widths = [max(map(len, half)) for half in halves]
    lists = [
        row + [0] * (width - len(row)) * padded
        for half, width in zip(halves, widths, strict=True)
        for row in half
    ]
    return lines([matrix.shape, widths, *(map(len, half) for half in halves), *lists])


def saved(save, *values, **options):
    buffer = io.BytesIO()
    save(buffer, *values, **options)
    return buffer.getvalue()


def xz(code):
    return code.check_matrix().astype(int)


#: How Notepad, Excel and people change a text.
CHANGES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "blank_rows": lambda text: "\n,,,\n" + text.replace("\n", "\n \n") + "\n,,\n",
    "trailing_cells": lambda text: text.replace("\n", ",,\n"),
    "title": lambda text: ("Stabilizers of Andr\xe9's [[5,1,3]] code\n" + text).encode("cp1252"),
    "lower": str.lower,
    "upper": str.upper,
}
