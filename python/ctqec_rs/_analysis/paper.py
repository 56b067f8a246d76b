"""The results of Hsu and Brun's paper, computed anew. Rates are in units of lambda."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _extras, codes, noise
from .._code.stabilizer import StabilizerCode
from .._protocols.feedback import ADL
from .._protocols.weak import HsuBrun, Oreshkov
from .._results import table
from .._results.result import Result
from .._solvers.exact.evolve import evolve
from .._solvers.sampling.sample import sample
from . import paper_figures as figures
from .diamond import correction_strength, matched_kappa
from .paper_figures import OreshkovRuns

_KAPPA = 100.0
_MEASUREMENT_RATE = 64.0
_ADL = ADL(_MEASUREMENT_RATE, 128.0)


class _Row(NamedTuple):
    quantity: str
    paper: table.Cell
    ours: table.Cell


def redraw(folder: Path, shots: int, seed: int) -> str:
    """Write each figure as PNG and CSV, and `numbers.csv`, which is also returned as text."""
    for module in ("matplotlib", "cvxpy"):
        _extras.require(module)
    folder.mkdir(parents=True, exist_ok=True)
    code, flips = codes.bit_flip(), noise.bit_flip(1)

    setting = rf"$\kappa = {_KAPPA:g}\lambda$"
    bit_flip = _oreshkov(code, flips)
    five_qubit = _oreshkov(codes.five_qubit(), noise.pauli(1, 1, 1))
    figures.oreshkov(folder / "figure1", bit_flip, f"Bit-flip code, Oreshkov's protocol, {setting}")
    title = f"Bit-flip code, optimal correction, {setting}"
    figures.single_errors(folder / "figure2", bit_flip.optimal, title)
    title = f"Five-qubit code, Oreshkov's protocol, {setting}"
    figures.oreshkov(folder / "figure3", five_qubit, title)

    kappa, times = matched_kappa(code, _ADL), np.linspace(0, 0.2, 401)
    hsu_brun = evolve(code, flips, HsuBrun(kappa), times)
    adl = sample(code, flips, _ADL, times, shots=shots, dt=2.5e-5, seed=seed, progress=False)
    setting = rf"$\kappa = {kappa / _MEASUREMENT_RATE:.4f} \times {_MEASUREMENT_RATE:g}\lambda$"
    title = f"Bit-flip code at equal strength, {setting}"
    figures.against_adl(folder / "figure4", hsu_brun, adl, title)

    rows = [*_strengths(), *_ancillas(), *_gains(bit_flip, five_qubit), *_ends(hsu_brun, adl)]
    columns = {name: [getattr(row, name) for row in rows] for name in _Row._fields}
    table.write_csv(folder / "numbers.csv", columns)
    return table.format_table(columns)


def _oreshkov(code: StabilizerCode, errors: noise.Noise) -> OreshkovRuns:
    times = np.linspace(0, 1, 501)
    return OreshkovRuns(
        constant=evolve(code, errors, Oreshkov(_KAPPA), times),
        optimal=evolve(code, errors, Oreshkov(_KAPPA, optimal=True), times),
    )


def _strengths() -> Iterator[_Row]:
    code = codes.bit_flip()
    for signs in itertools.product((1, -1), repeat=3):
        text = "".join("+" if sign > 0 else "-" for sign in signs)
        ratio = matched_kappa(code, _ADL, signs=signs) / _MEASUREMENT_RATE
        yield _Row(f"matched kappa / kappa_2, signs {text}", 7.6847, ratio)
    yield _Row("strength of Hsu-Brun / kappa", 2, correction_strength(code, HsuBrun(1.0)))


def _ancillas() -> Iterator[_Row]:
    for name, code, counts in (
        ("bit-flip", codes.bit_flip(), (3, 3)),
        ("five-qubit", codes.five_qubit(), (5, 15)),
    ):
        for kind, count in zip((HsuBrun, Oreshkov), counts, strict=True):
            step = kind(1.0).step(code, 1e-6)
            yield _Row(f"ancillas, {kind.__name__}, {name} code", count, step.ancilla_qubits)


def _gains(bit_flip: OreshkovRuns, five_qubit: OreshkovRuns) -> Iterator[_Row]:
    for name, runs in (("bit-flip", bit_flip), ("five-qubit", five_qubit)):
        gain = runs.optimal.correctable_overlap - runs.constant.correctable_overlap
        quantity = f"largest gain in overlap from optimal correction, {name} code"
        yield _Row(quantity, "very small", float(gain.max()))
    no_error = bit_flip.optimal.codeword_fidelity
    one_error = bit_flip.optimal.correctable_overlap - no_error
    largest = float((one_error / no_error).max())
    yield _Row("largest w_1 / w_0, optimal correction", "much less than 1", largest)


def _ends(hsu_brun: Result, adl: Result) -> Iterator[_Row]:
    for name in figures.FIDELITIES:
        for protocol, ours, claim in (("Hsu-Brun", hsu_brun, "higher"), ("ADL", adl, "lower")):
            quantity = f"{name.replace('_', ' ')} at t = 0.2, {protocol}"
            yield _Row(quantity, claim, float(getattr(ours, name)[-1]))
