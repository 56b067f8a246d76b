"""What `ctqec run` writes and prints."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import click

from .. import _checks, _extras
from .._results import table
from .._results.sweep_result import Outcome, Sweep

_FIDELITIES = ("correctable_overlap", "codeword_fidelity")
_PICTURES = frozenset(
    ["eps", "gif", "jpeg", "jpg", "pdf", "png", "ps", "svg", "tif", "tiff", "webp"]
)
_OTHER_DATA = frozenset(
    [
        "ctqec",
        "db",
        "gz",
        "h5",
        "json",
        "mat",
        "npy",
        "npz",
        "parquet",
        "pkl",
        "sqlite",
        "xls",
        "xlsx",
        "zip",
    ]
)


class Outputs(NamedTuple):
    out: Path | None
    plot: Path | None
    save: Path | None
    store: Path | None
    #: The columns of the plot.
    x: str | None
    y: str | None
    by: str | None

    def check(self, inputs: Iterable[Path]) -> None:
        """Find what would stop the results from being written, before they are computed."""
        if (self.x or self.y or self.by) and not self.plot:
            raise click.UsageError("--x, --y and --by need --plot.")
        paths = [path for path in self if isinstance(path, Path)]
        places = [os.path.realpath(path) for path in paths]
        if len(set(places)) < len(places) or set(places) & set(map(os.path.realpath, inputs)):
            raise click.UsageError(
                "The input files, --out, --plot, --save and --store must be different files."
            )
        for path in paths:
            if not path.parent.is_dir():
                raise click.UsageError(f"Cannot write {path}: there is no folder {path.parent}.")
        if self.out and _kind(self.out) in _PICTURES | _OTHER_DATA:
            raise click.UsageError(
                f"--out writes CSV, which {self.out} is not. For a picture use --plot, and for the "
                "whole result --save."
            )
        if self.save and _kind(self.save) in _PICTURES | {"csv"}:
            raise click.UsageError(
                f"--save writes a file for ctqec_rs.load, which {self.save} is not. For CSV use "
                "--out, and for a picture --plot."
            )
        if self.plot:
            _extras.require("matplotlib")
            from matplotlib.backend_bases import FigureCanvasBase

            formats = FigureCanvasBase.get_supported_filetypes()
            _checks.choice("plot format", _kind(self.plot) or "png", formats)

    def write(self, results: Sweep[Outcome]) -> None:
        """Write each output. A file that cannot be written does not cost the others."""
        curves = _FIDELITIES if len(results) <= 2 else _FIDELITIES[0]

        def plot(path: Path) -> None:
            results.plot(path, x=self.x, y=self.y, by=self.by, curves=curves)

        written, failures = [], []
        for path, write in (
            (self.save, results.save),
            (self.out, results.to_csv),
            (self.plot, plot),
        ):
            try:
                if path:
                    write(path)
                    written.append(path)
            except (OSError, ValueError) as error:
                failures.append(error)
        for path in written:
            click.echo(f"Wrote {path}", err=True)
        if failures:
            raise failures[0]


def _kind(path: Path) -> str:
    return path.suffix[1:].lower()


def joined(exact: Sweep[Outcome], sampled: Sweep[Outcome]) -> Sweep[Outcome]:
    points = [point | {"solver": "exact"} for point in exact.points]
    points += [point | {"solver": "sampled"} for point in sampled.points]
    return Sweep(tuple(points), exact.results + sampled.results)


def side_by_side(exact: Sweep[Outcome], sampled: Sweep[Outcome]) -> str:
    blocks = []
    for heading, mean, runs in zip(
        sampled._headings(), exact._curves, sampled._curves, strict=True
    ):
        left, right = mean._printed(), runs._printed()
        columns = {"times": left["times"]}
        for name in _FIDELITIES:
            columns |= {f"exact {name}": left[name], f"sampled {name}": right[name]}
        settings = ", ".join(f"{name}={value}" for name, value in runs._settings().items())
        methods = f"exact: method={mean.method}; sampled: {settings}"
        blocks.append("\n".join([heading, methods, table.format_table(columns)]).strip())
    return "\n\n".join(blocks)
