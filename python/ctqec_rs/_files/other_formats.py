"""Formats that are not read. Each is named, so that its first line is not blamed."""

import re

import stim

_UNPACK = "Unpack it first."
_AS_CSV = "Save the checks as CSV."
_AS_STRINGS = "Give the code's stabilizers as Pauli strings or as a matrix."

_BY_FIRST_BYTES = {
    b"MATLAB 7.3": ("a MATLAB file of version 7.3", "Save it with -v7."),
    b"\x89HDF": ("an HDF5 file", "Save the matrices with numpy.savez."),
    b"\x1f\x8b": ("compressed with gzip", _UNPACK),
    b"BZh": ("compressed with bzip2", _UNPACK),
    b"\xfd7zXZ": ("compressed with xz", _UNPACK),
    b"\xd0\xcf\x11\xe0": ("an Excel or Word file", _AS_CSV),
    b"PAR1": ("a Parquet file", _AS_CSV),
    b"SQLite format": ("a SQLite database", _AS_CSV),
    b"%PDF": ("a PDF document", _AS_STRINGS),
    b"{\\rtf": ("a rich text document", "Save it as plain text."),
    b"\x89PNG": ("an image", _AS_STRINGS),
    b"\xff\xd8\xff": ("an image", _AS_STRINGS),
    b"QISKIT": ("a Qiskit circuit", _AS_STRINGS),
    **{
        bytes([0x80, protocol]): ("a Python pickle, which is never loaded", "Use numpy.savez.")
        for protocol in range(2, 6)
    },
}
_BY_LINE = {
    r"\s*OPENQASM\b": ("an OpenQASM circuit", _AS_STRINGS),
    r"\s*(error\([0-9.e-]+\) +[DL]|detector(\(.*\))? +D)\d": (
        "a detector error model of stim",
        _AS_STRINGS,
    ),
    r"# type: (sparse|cell|.*struct)|# name: .*(\n.*)*?\n# name: ": (
        "in Octave's text format",
        "Save it with -v7.",
    ),
    r'\s*"nbformat":': ("a Jupyter notebook", _AS_STRINGS),
    r"(import \w+(\.\w+)*( as \w+)?$|from [\w.]+ import )": ("a Python program", _AS_STRINGS),
    r"\s*(\[\[?(noise|protocol)\]|code *= *[\"\[{])": (
        "an experiment file",
        "Run it with ctqec run, or read it with read_experiment.",
    ),
    r"\s*(<\?xml|<!DOCTYPE|<html)": ("a web page or XML", _AS_STRINGS),
    r"\s*\\(begin|documentclass)\b": ("LaTeX", _AS_STRINGS),
    r"\s*\w+(<\w+>)? *:= ": ("a GAP or Magma program", _AS_STRINGS),
}


def _refusal(what: str, way_out: str) -> ValueError:
    return ValueError(f"it is {what}, and codes are not read from that format. {way_out}")


def refuse_binary(data: bytes) -> None:
    for start, (what, way_out) in _BY_FIRST_BYTES.items():
        if data.startswith(start):
            raise _refusal(what, way_out)


def refuse_text(text: str) -> None:
    """Raise an error that names the format of text which could not be read as a code."""
    head = text[:20_000] + "\n" + text[-500:]
    if _is_stim_circuit(head):
        raise _refusal(
            "a stim circuit",
            "If it is an encoder, give stim.Tableau.from_circuit(circuit).to_stabilizers(), "
            "without those of the logical qubits. Otherwise give the stabilizers that it measures.",
        )
    for pattern, (what, way_out) in _BY_LINE.items():
        if re.search(f"^(?:{pattern})", head, re.MULTILINE | re.IGNORECASE):
            raise _refusal(what, way_out)


def _is_stim_circuit(text: str) -> bool:
    """Return whether most lines are a gate with its targets."""
    gates = {alias for gate in stim.gate_data().values() for alias in gate.aliases}
    lines = [
        words for line in text.upper().split("\n") if (words := line.partition("#")[0].strip())
    ]
    instruction = re.compile(r"(\w+)(\[.*\])?(\(.*\))?( +(!?[XYZ]?\d|REC\[).*)?")
    matches = [instruction.fullmatch(line) for line in lines]
    count = sum(bool(m and m[1] in gates and (m[4] or len(m[1]) > 3)) for m in matches)
    return 2 * count > len(lines)
