"""The figures and numbers of Hsu and Brun's paper, computed anew. Rates are in units of lambda."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import _extras, codes, noise
from .._code.stabilizer import StabilizerCode
from .._protocols.feedback import ADL
from .._protocols.weak import HsuBrun, Oreshkov
from .._results import plots, table
from .._results.result import Result
from .._solvers.evolve import evolve
from .._solvers.sample import sample
from .diamond import correction_strength, matched_kappa

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KAPPA = 100.0
_MEASUREMENT_RATE = 64.0
_ADL = ADL(_MEASUREMENT_RATE, 128.0)
_TIME = r"time $(1/\lambda)$"
_FIDELITIES = ("correctable_overlap", "codeword_fidelity")


def redraw(folder: Path, shots: int, seed: int) -> str:
    """Writes each figure as PNG and CSV, and `numbers.csv`, which is also returned as text."""
    for module in ("matplotlib", "cvxpy"):
        _extras.require(module)
    folder.mkdir(parents=True, exist_ok=True)
    bit_flip = _oreshkov(folder / "figure1", codes.bit_flip(), noise.bit_flip(1), "Bit-flip code")
    _single_errors(folder / "figure2", bit_flip["optimal"])
    five = _oreshkov(
        folder / "figure3", codes.five_qubit(), noise.pauli(1, 1, 1), "Five-qubit code"
    )
    ours, theirs = _against_adl(folder / "figure4", shots, seed)

    code = codes.bit_flip()
    rows: list[tuple[str, table.Cell, table.Cell]] = [
        (
            f"matched kappa / kappa_2, signs {''.join('+-'[s < 0] for s in signs)}",
            7.6847,
            matched_kappa(code, _ADL, signs=signs) / _MEASUREMENT_RATE,
        )
        for signs in itertools.product((1, -1), repeat=3)
    ]
    rows.append(("strength of Hsu-Brun / kappa", 2, correction_strength(code, HsuBrun(1.0))))
    for name, subject, counts in (
        ("bit-flip", code, (3, 3)),
        ("five-qubit", codes.five_qubit(), (5, 15)),
    ):
        for kind, count in zip((HsuBrun, Oreshkov), counts, strict=True):
            rows.append(
                (
                    f"ancillas, {kind.__name__}, {name} code",
                    count,
                    kind(1.0).step(subject, 1e-6).ancilla_qubits,
                )
            )
    for name, pair in (("bit-flip", bit_flip), ("five-qubit", five)):
        gain = (pair["optimal"].correctable_overlap - pair["constant"].correctable_overlap).max()
        rows.append(
            (
                f"largest gain in overlap from optimal correction, {name} code",
                "very small",
                float(gain),
            )
        )
    single = bit_flip["optimal"].correctable_overlap - bit_flip["optimal"].codeword_fidelity
    rows.append(
        (
            "largest w_1 / w_0, optimal correction",
            "much less than 1",
            float((single / bit_flip["optimal"].codeword_fidelity).max()),
        )
    )
    for name in _FIDELITIES:
        for protocol, found, claim in (("Hsu-Brun", ours, "higher"), ("ADL", theirs, "lower")):
            rows.append(
                (
                    f"{name.replace('_', ' ')} at t = 0.2, {protocol}",
                    claim,
                    float(getattr(found, name)[-1]),
                )
            )
    columns = dict(zip(("quantity", "paper", "ours"), zip(*rows, strict=True), strict=True))
    table.write_csv(folder / "numbers.csv", columns)
    return table.format_table(columns)


def _save(stem: Path, ax: "Axes", columns: table.Columns, title: str, ylabel: str) -> None:
    ax.set_title(title)
    plots.finish(ax, stem.with_suffix(".png"), _TIME, ylabel)
    table.write_csv(stem.with_suffix(".csv"), columns)


def _oreshkov(
    stem: Path, code: StabilizerCode, errors: noise.Noise, title: str
) -> dict[str, Result]:
    times = np.linspace(0, 1, 501)
    results = {
        name: evolve(code, errors, Oreshkov(_KAPPA, optimal=name == "optimal"), times)
        for name in ("constant", "optimal")
    }
    ax, columns = plots.new_axes(True), {"times": times}
    for (kind, result), style in zip(results.items(), ("b-", "r--"), strict=True):
        for name, width in zip(_FIDELITIES, (1, 2.2), strict=True):
            columns[f"{kind}_{name}"] = getattr(result, name)
            ax.plot(
                times,
                getattr(result, name),
                style,
                linewidth=width,
                label=f"{name.replace('_', ' ')}, {kind}",
            )
    _save(stem, ax, columns, title + r", Oreshkov's protocol, $\kappa = 100\lambda$", "fidelity")
    return results


def _single_errors(stem: Path, result: Result) -> None:
    weight = result.correctable_overlap - result.codeword_fidelity
    ax = plots.new_axes(True)
    ax.plot(result.times, weight, "r")
    title = r"Bit-flip code, optimal correction, $\kappa = 100\lambda$"
    _save(
        stem,
        ax,
        {"times": result.times, "w_1": weight},
        title,
        "$w_1$, the weight of single errors",
    )


def _against_adl(stem: Path, shots: int, seed: int) -> tuple[Result, Result]:
    code, errors = codes.bit_flip(), noise.bit_flip(1)
    kappa, every = matched_kappa(code, _ADL), 20
    times = np.linspace(0, 0.2, 20 * every + 1)
    ours = evolve(code, errors, HsuBrun(kappa), times)
    theirs = sample(code, errors, _ADL, times, shots=shots, dt=2.5e-5, seed=seed, progress=False)
    ax, columns = plots.new_axes(True), {"times": times}
    for name, style, face in zip(_FIDELITIES, ("b-", "b--"), ("r", "white"), strict=True):
        exact, mean, error = (getattr(source, name) for source in (ours, theirs, theirs.stderr))
        columns |= {f"hsu_brun_{name}": exact, f"adl_{name}": mean, f"adl_{name}_stderr": error}
        label = name.replace("_", " ")
        ax.plot(times, exact, style, label=f"{label}, Hsu-Brun")
        ax.errorbar(
            times[::every],
            mean[::every],
            error[::every],
            fmt="ro",
            markersize=4,
            markerfacecolor=face,
            capsize=3,
            label=f"{label}, ADL",
        )
    _save(
        stem,
        ax,
        columns,
        rf"Bit-flip code at equal strength, $\kappa = {kappa / 64:.4f} \times 64\lambda$",
        "fidelity",
    )
    return ours, theirs
