"""The `ctqec` command."""

import contextlib
import os
import warnings
from pathlib import Path
from typing import Any

import click

from . import _checks, _core, _extras
from ._analysis.paper import redraw
from ._files.read_code import LAYOUTS, ORDERS
from ._results import table
from ._results.sweep import Sweep
from ._study import flags
from ._study.experiment import Experiment, read_experiment
from ._study.naming import named_code
from ._study.sweep import sweep

_FILE = click.Path(dir_okay=False, path_type=Path)
_FIDELITIES = ("correctable_overlap", "codeword_fidelity")


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Shows the library's errors and warnings as messages, without a traceback."""
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ValueError, MemoryError, OSError, ModuleNotFoundError) as error:
                raise click.ClickException(str(error)) from None


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(_core.__version__, prog_name="ctqec")
def main() -> None:
    """Simulates continuous-time quantum error correction."""


@main.command()
@click.argument("experiment", required=False, type=_FILE)
@click.option(
    "--code",
    multiple=True,
    help="A name such as steane or 'surface(3)', a file, or generators. Repeat to sweep.",
)
@click.option("--hz-file", help="The Z checks, if --code is a file of X checks.")
@click.option("--layout", type=click.Choice(list(LAYOUTS)), help="What a single matrix means.")
@click.option("--order", type=click.Choice(ORDERS), help="What an alist file lists first.")
@click.option(
    "--noise",
    multiple=True,
    metavar="NAME=RATE",
    help="Such as depolarizing=1, pauli.x=0.1 or hamiltonian.ZZI=0.5. Repeat to add.",
)
@click.option(
    "--protocol",
    help="hsu_brun (the default with --kappa), jump, periodic, oreshkov, adl, tracking or none.",
)
@click.option("--kappa", help="The rate of correction. Any number may be a list, as in 10,100.")
@click.option("--period", help="The time between periodic recoveries.")
@click.option(
    "--set",
    "parameters",
    multiple=True,
    metavar="KEY=VALUE",
    help="Another protocol parameter, such as gain=128 or filter=bayesian.",
)
@click.option("--state", help="One of 0 1 + - r l per logical qubit.")
@click.option("--time", type=float, help="The last output time. Without it, logical error rates.")
@click.option("--points", type=int, help="The number of output times.  [default: 101]")
@click.option("--observable", multiple=True, help="A Pauli string to follow. Repeatable.")
@click.option("--dt", type=float, help="The step.")
@click.option("--shots", type=int, help="Sample this many trajectories.")
@click.option("--seed", type=int, help="The seed.")
@click.option("--target-stderr", type=float, help="Stop sampling at this standard error.")
@click.option("--threads", type=int, help="Threads for sampling.  [default: all cores]")
@click.option("--compare", is_flag=True, help="Show the exact mean beside the sampled one.")
@click.option("--out", type=_FILE, help="Write the table as CSV.")
@click.option("--plot", type=_FILE, help="Save a plot.")
@click.option("--save", type=_FILE, help="Save the whole result, for ctqec_rs.load.")
@click.option("--store", type=_FILE, help="Keep finished pieces in this file, and resume from it.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
def run(
    experiment: Path | None,
    compare: bool,
    out: Path | None,
    plot: Path | None,
    save: Path | None,
    store: Path | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Runs the EXPERIMENT file, or the model that the flags describe."""
    sampling = {
        name: value
        for name in ("shots", "seed", "target_stderr", "threads")
        if (value := options.pop(name)) is not None
    }
    if experiment is None:
        arguments = Experiment(Path()).arguments(flags.document(options))
    elif given := [name for name, value in options.items() if value not in (None, ())]:
        flag = "set" if given[0] == "parameters" else given[0].replace("_", "-")
        raise click.UsageError(f"--{flag} cannot go with an experiment file. Put it in the file.")
    else:
        arguments = read_experiment(experiment)
    arguments |= sampling
    if compare and "shots" not in arguments:
        raise click.UsageError("--compare needs --shots.")
    _check_outputs(experiment, out, plot, save, store)

    with contextlib.ExitStack() as stack:
        if scheduler:
            arguments["executor"] = stack.enter_context(
                _extras.require("distributed").Client(scheduler, set_as_default=False)
            )
        exact = None
        if compare:
            exact = sweep(
                **{
                    k: v
                    for k, v in arguments.items()
                    if k not in ("shots", "seed", "target_stderr")
                },
                store=store,
            )
        found = sweep(**arguments, store=store)
    click.echo(_side_by_side(exact, found) if exact else repr(found))
    if exact:
        points = [
            p | {"solver": name}
            for name, s in (("exact", exact), ("sampled", found))
            for p in s.points
        ]
        found = Sweep(tuple(points), exact.results + found.results)
    curves = _FIDELITIES if len(found.results) <= 2 else _FIDELITIES[0]
    for path, write in (
        (save, found.save),
        (out, found.to_csv),
        (plot, lambda path: found.plot(path, curves=curves)),
    ):
        if path:
            write(path)
            click.echo(f"Wrote {path}", err=True)


def _check_outputs(
    experiment: Path | None, out: Path | None, plot: Path | None, *others: Path | None
) -> None:
    """Finds what would stop the results from being written, before they are computed."""
    outputs = [path for path in (out, plot, *others) if path]
    places = [os.path.realpath(path) for path in (experiment, *outputs) if path]
    if len(set(places)) < len(places):
        raise click.UsageError(
            "The experiment, --out, --plot, --save and --store must be different files."
        )
    for path in outputs:
        if not path.parent.is_dir():
            raise click.UsageError(f"Cannot write {path}: there is no folder {path.parent}.")
    if plot:
        formats = _extras.require(
            "matplotlib.backend_bases"
        ).FigureCanvasBase.get_supported_filetypes()
        _checks.choice("plot format", plot.suffix[1:].lower() or "png", formats)


def _side_by_side(exact: Sweep, sampled: Sweep) -> str:
    blocks = []
    for heading, mean, runs in zip(
        sampled._headings(), exact.results, sampled.results, strict=True
    ):
        left, right = mean._printed(), runs._printed()
        columns = {"times": left["times"]}
        for name in _FIDELITIES:
            columns |= {f"exact {name}": left[name], f"sampled {name}": right[name]}
        settings = ", ".join(f"{name}={value}" for name, value in runs._settings().items())
        methods = f"exact: method={mean.method}; sampled: {settings}"
        blocks.append("\n".join([heading, methods, table.format_table(columns)]).strip())
    return "\n\n".join(blocks)


@main.command()
@click.argument("name_or_file")
@click.argument("hz_file", required=False)
@click.option("--layout", type=click.Choice(list(LAYOUTS)), help="What a single matrix means.")
@click.option("--order", type=click.Choice(ORDERS), help="What an alist file lists first.")
@click.option("-n", "--qubits", "n", type=int, help="The number of qubits, for sparse strings.")
def code(name_or_file: str, hz_file: str | None, **options: Any) -> None:
    """Prints a code's [[n,k,d]], generators, logical operators and ancilla counts."""
    found = named_code(name_or_file, Path(), hz_file, **options)
    try:
        click.echo(f"[[{found.n},{found.k},{found.distance()}]]")
    except MemoryError as error:
        click.echo(f"[[{found.n},{found.k},?]]\n{error}")
    for name in ("generators", "logical_x", "logical_z"):
        click.echo("\n  ".join([f"{name}:", *(getattr(found, name) or ["none"])]))
    m = found.n - found.k
    click.echo(f"ancillas:\n  Hsu-Brun {m + 1}\n  Oreshkov {2**m - 1 if m < 64 else f'2^{m} - 1'}")


@main.command()
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write to.",
)
@click.option(
    "--shots", default=20_000, show_default=True, help="Trajectories of the ADL protocol."
)
@click.option("--seed", default=1, show_default=True, help="Their seed.")
def paper(out: Path, shots: int, seed: int) -> None:
    """Redraws the four figures of Hsu and Brun's paper, and sets its numbers beside ours."""
    click.echo(redraw(out, shots, seed))
    click.echo(f"Wrote figure1 to figure4 (PNG and CSV) and numbers.csv to {out}", err=True)
