"""The figures of Hsu and Brun's paper, each written as PNG and CSV."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._results import plots, table
from .._results.result import Result, SampledResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIDELITIES = ("correctable_overlap", "codeword_fidelity")
_TIME = r"time $\lambda t$"
#: The sampled means are drawn at every so many times.
_EVERY = 20


class OreshkovRuns(NamedTuple):
    constant: Result
    optimal: Result


def oreshkov(stem: Path, runs: OreshkovRuns, title: str) -> None:
    """Draw Oreshkov's two corrections, and below them their small difference."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.2, 5.2), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    times = runs.constant.times
    for name, color in zip(FIDELITIES, ("C0", "C1"), strict=True):
        constant, optimal = getattr(runs.constant, name), getattr(runs.optimal, name)
        label = name.replace("_", " ")
        upper.plot(times, constant, color=color, label=f"{label}, constant")
        dots = slice(None, None, len(times) // 20)
        upper.plot(
            times[dots],
            optimal[dots],
            "o",
            color=color,
            fillstyle="none",
            label=f"{label}, optimal",
        )
        lower.plot(times, optimal - constant, color=color)
    upper.set(title=title, ylabel="fidelity")
    upper.grid(alpha=0.25)
    upper.legend(frameon=False, fontsize="small")
    lower.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)

    columns = {"times": times}
    for kind, result in runs._asdict().items():
        columns |= {f"{kind}_{name}": getattr(result, name) for name in FIDELITIES}
    _save(stem, lower, columns, "optimal - constant")


def single_errors(stem: Path, result: Result, title: str) -> None:
    weight = result.correctable_overlap - result.codeword_fidelity
    ax = plots.new_axes(for_file=True)
    ax.plot(result.times, weight)
    ax.set_title(title)
    _save(stem, ax, {"times": result.times, "w_1": weight}, "$w_1$, the weight of single errors")


def against_adl(stem: Path, hsu_brun: Result, adl: SampledResult, title: str) -> None:
    ax, times = plots.new_axes(for_file=True), hsu_brun.times
    columns = {"times": times}
    for name, color in zip(FIDELITIES, ("C0", "C1"), strict=True):
        exact, mean, error = getattr(hsu_brun, name), getattr(adl, name), getattr(adl.stderr, name)
        columns |= {f"hsu_brun_{name}": exact, f"adl_{name}": mean, f"adl_{name}_stderr": error}
        label = name.replace("_", " ")
        ax.plot(times, exact, color=color, label=f"{label}, Hsu-Brun")
        ax.errorbar(
            times[::_EVERY],
            mean[::_EVERY],
            error[::_EVERY],
            fmt="o",
            color=color,
            markersize=4,
            capsize=3,
            label=f"{label}, ADL",
        )
    ax.set_title(title)
    _save(stem, ax, columns, "fidelity")


def _save(stem: Path, ax: "Axes", columns: table.Columns, ylabel: str) -> None:
    plots.finish(ax, stem.with_suffix(".png"), _TIME, ylabel)
    table.write_csv(stem.with_suffix(".csv"), columns)
