"""The definition of a rate that was saved before format version 4, which did not record it."""

import numpy as np

from .._algebra import pauli
from .._types import Description

_PAULI_NOISE = ("bit_flip", "phase_flip", "pauli", "depolarizing", "correlated")
_FIELDS = ("telegraph", "gaussian", "one_over_f")


def counted_failures(inputs: Description) -> bool:
    """Return whether releases 0.1.0 and 0.2.0 counted the failed recoveries of this problem."""
    protocol, code = inputs["protocol"], inputs["code"]
    others = [term["name"] for term in inputs["noise"] if not _is_pauli_noise(term)]
    if others and ("bath" in code or "gauge" in code or set(others) & set(_FIELDS)):
        return False
    if protocol["name"] == "periodic":
        return True
    is_ideal = not any(map(protocol.get, ("explicit_ancillas", "readout_error", "optimal")))
    names = ("jump", "hsu_brun") if others else ("jump", "hsu_brun", "oreshkov")
    return protocol["name"] in names and is_ideal and "dt" not in inputs


def _is_pauli_noise(term: Description) -> bool:
    arguments = term["arguments"]
    match term["name"]:
        case "amplitude_damping":
            return not np.any(arguments["rate"])
        case "relaxation":
            return bool(np.isinf(arguments["t1"]).all())
        case "lindblad" if "matrix" in arguments:
            return not arguments["rate"] or len(pauli.from_matrix(arguments["matrix"])) <= 1
        case "lindblad":
            return not arguments["rate"] or int(np.count_nonzero(arguments["coefficients"])) <= 1
        case name if name in _PAULI_NOISE:
            return True
    return not any(weight for text, weight in arguments.items() if set(text) & set("XYZ"))
