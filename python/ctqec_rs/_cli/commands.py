"""The commands and their flags."""

import contextlib
import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click

from .. import _core, _extras
from .._analysis.paper import redraw
from .._code.stabilizer import StabilizerCode
from .._files.readings import LAYOUTS, ORDERS
from .._solvers.execution import ExecutorLike
from .._study.experiment import read_experiment, sweep_arguments
from .._study.naming import named_code
from .._study.run_sweep import sweep
from .._types import Description
from . import output
from .flags import ModelFlags
from .wording import for_the_shell

Command = TypeVar("Command", bound=Callable[..., None])

_FILE = click.Path(dir_okay=False, path_type=Path)
_SAMPLING = ("shots", "seed", "target_stderr", "relative_error")
#: The key in the context's `meta` that says whether the model came from an experiment file.
_IS_A_FILE = "ctqec.is_a_file"
_INTERRUPTED = 130


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        """Show the library's errors and warnings as messages, without a traceback."""

        def worded(problem: object) -> str:
            lines = [str(problem), *getattr(problem, "__notes__", ())]
            return for_the_shell(
                " ".join(lines).strip(), is_from_a_file=ctx.meta.get(_IS_A_FILE, False)
            )

        def show(message: object, *_: object, **__: object) -> None:
            click.echo(f"Warning: {worded(message)}", err=True)

        if isinstance(sys.stdout, io.TextIOWrapper):  # Its code page may lack a user's letters.
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = show
            try:
                return super().invoke(ctx)
            except (BrokenPipeError, click.exceptions.Exit, click.Abort):
                raise
            except KeyboardInterrupt as interrupt:
                kept = worded(interrupt) or "Nothing was kept. With --store, a run can be resumed."
                click.echo(f"\nStopped. {kept}", err=True)
                raise click.exceptions.Exit(_INTERRUPTED) from None
            except (ValueError, MemoryError, OSError, ModuleNotFoundError, RuntimeError) as error:
                raise click.ClickException(worded(error) or type(error).__name__) from None


def _once(
    *names: str,
    help: str,
    type: "click.Choice[str] | click.Path | type | None" = None,
    metavar: str | None = None,
    default: int | None = None,
    required: bool = False,
) -> Callable[[Command], Command]:
    """Return a flag's one value. Click would let the last of several win in silence."""

    def only(ctx: click.Context, option: click.Parameter, values: tuple[object, ...]) -> object:
        if len(set(values)) > 1:
            raise click.UsageError(
                f"{names[-1]} is given {len(values)} times, but takes one value."
            )
        return values[0] if values else default

    return click.option(
        *names,
        multiple=True,
        callback=only,
        type=type,
        metavar=metavar,
        required=required,
        help=help if default is None else f"{help}  [default: {default}]",
    )


def _reading_flags(command: Command) -> Command:
    flags = [
        _once("--layout", type=click.Choice(LAYOUTS), help="What a single matrix means."),
        _once("--order", type=click.Choice(ORDERS), help="What an alist file lists first."),
        _once("--entry", help="Which code of a catalogue is meant."),
        _once("--first-qubit", type=int, help="1 if strings such as X1*X2 count from 1."),
    ]
    for flag in reversed(flags):
        command = flag(command)
    return command


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(_core.__version__, prog_name="ctqec")
def main() -> None:
    """Simulates continuous-time quantum error correction."""


@main.command()
@click.argument("words", nargs=-1, metavar="[EXPERIMENT]")
@click.option(
    "--code",
    multiple=True,
    help="A name such as steane, 'surface(3)' or 'cat(2)', a file, or generators. Repeat to sweep.",
)
@_once("--hz-file", help="The Z checks, if --code is a file of X checks.")
@_reading_flags
@_once(
    "--decoder",
    help="matching, bposd or majority.  [default: the lightest error, or one that fits]",
)
@_once(
    "--levels", type=int, help="The levels of each of the code's sites, or an oscillator's cutoff."
)
@_once("--bath", type=int, help="The number of bath sites after the code's.")
@_once("--bath-levels", type=int, help="The levels of each.  [default: 2]")
@_once("--bath-state", help="Their start: labels, or mixed.  [default: 0]")
@click.option(
    "--noise",
    multiple=True,
    metavar="NAME=RATE",
    help="Such as depolarizing=1, relaxation.t1=50 or 'hamiltonian=0.5*Z0*Z1'. Repeat to add.",
)
@_once(
    "--device",
    help="A CSV file with a row for each qubit. --noise may name its columns for numbers.",
)
@click.option(
    "--over",
    multiple=True,
    metavar="NAME=VALUES",
    help="A parameter to sweep, such as d=3,5. Write it in other flags as in 'surface({d})'.",
)
@click.option(
    "--protocol",
    multiple=True,
    help=(
        "hsu_brun (the default), jump, periodic, engineered, oreshkov, local, adl, tracking or "
        "none."
    ),
)
@click.option(
    "--kappa", multiple=True, help="The rate of correction. To sweep, repeat it or write 10,100."
)
@click.option("--period", multiple=True, help="The time between periodic recoveries.")
@click.option(
    "--set",
    multiple=True,
    metavar="KEY=VALUE",
    help="Another protocol parameter, such as gain=128, rules=toom or 'jumps=a0^2-4'.",
)
@_once("--state", help="One of 0 1 + - r l per logical qubit.")
@_once("--time", type=float, help="The last output time. Without it, logical error rates.")
@_once("--points", type=int, help="The number of output times.  [default: 101]")
@click.option("--observable", multiple=True, help="A Pauli string or sum to follow. Repeatable.")
@click.option("--keep", multiple=True, help="states, logical_states or syndromes, for --save.")
@click.option(
    "--lifetimes", is_flag=True, default=None, help="Give logical lifetimes beside rates."
)
@_once(
    "--definition",
    type=click.Choice(["failures", "decay"]),
    help="Whether a rate counts failed recoveries, or is that of the logical qubits' decay.",
)
@_once("--dt", type=float, help="The step.")
@_once("--shots", type=int, help="Sample this many trajectories.")
@_once("--seed", type=int, help="The seed.")
@_once("--target-stderr", type=float, help="Stop sampling at this standard error.")
@_once(
    "--relative-error", type=float, help="Estimate rates by sampling, to this share, such as 0.1."
)
@_once(
    "--threads",
    type=int,
    help="Threads for sampling and for large exact solves.  [default: all cores]",
)
@click.option("--compare", is_flag=True, help="Show the exact mean beside the sampled one.")
@_once("--out", type=_FILE, help="Write the table as CSV.")
@_once("--plot", type=_FILE, help="Save a plot.")
@_once("--x", help="The column that the plot is drawn against.")
@_once("--y", help="The column that it draws.")
@_once("--by", help="The column that its colours follow.")
@_once("--save", type=_FILE, help="Save the whole result, for ctqec_rs.load.")
@_once("--store", type=_FILE, help="Keep finished pieces in this file, and resume from it.")
@_once("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
def run(words: tuple[str, ...], compare: bool, scheduler: str | None, **flags: Any) -> None:
    """Runs the EXPERIMENT file, or the model that the flags describe."""
    outputs = output.Outputs(*(flags.pop(name) for name in output.Outputs._fields))
    sampling = {name: flags.pop(name) for name in (*_SAMPLING, "threads")}
    model = ModelFlags(**flags)
    arguments = _arguments(words, model)
    arguments |= {name: value for name, value in sampling.items() if value is not None}
    if compare and "shots" not in arguments:
        raise click.UsageError("--compare needs --shots.")
    if model.keep and outputs.save is None and outputs.store is None:
        raise click.UsageError("--keep needs --save, as tables and plots hold no states.")
    outputs.check(Path(name) for name in (*words, *model.code, model.hz_file, model.device) if name)

    with _cluster(scheduler) as executor:
        arguments |= {"executor": executor, "store": outputs.store}
        exact = None
        if compare:
            exact = sweep(**{name: arguments[name] for name in arguments if name not in _SAMPLING})
        results = sweep(**arguments)
    # Files come first, as printing can fail.
    try:
        outputs.write(results if exact is None else output.joined(exact, results))
    finally:
        click.echo(results._text() if exact is None else output.side_by_side(exact, results))


def _arguments(words: tuple[str, ...], model: ModelFlags) -> Description:
    """Return the arguments of `sweep`, from an experiment file or from the flags."""
    click.get_current_context().meta[_IS_A_FILE] = bool(words)
    if not words:
        arguments = sweep_arguments(model.document(), Path())
        if not model.noise:
            click.echo("Warning: There is no --noise, so no errors happen.", err=True)
        return arguments
    is_file = words[0].lower().endswith(".toml") or Path(words[0]).is_file()
    if len(words) > 1 or (model.given() and not is_file):
        raise click.UsageError(
            f"{words[-1]!r} belongs to no flag. Give several numbers with commas and no spaces, as "
            "in --kappa 10,100; repeat --code and --noise; and put quotes around a sum."
        )
    if model.given():
        flag = model.given()[0]
        raise click.UsageError(f"{flag} cannot go with an experiment file. Put it in the file.")
    return read_experiment(words[0])


@contextlib.contextmanager
def _cluster(scheduler: str | None) -> Iterator[ExecutorLike | None]:
    if scheduler is None:
        yield None
        return
    _extras.require("distributed")
    import distributed

    # Dask logs a traceback for a lost connection, which is reported here in a line.
    logging.disable(logging.CRITICAL)
    try:
        with distributed.Client(scheduler, set_as_default=False) as client:
            yield client
    finally:
        logging.disable(logging.NOTSET)


@main.command()
@click.argument("name_or_file")
@click.argument("hz_file", required=False)
@_reading_flags
@_once("-n", "n", "--qubits", type=int, help="The number of qubits, for sparse strings.")
def code(name_or_file: str, hz_file: str | None, **options: str | int | None) -> None:
    """Prints a code's [[n,k,d]], generators, logical operators and ancilla counts."""
    chosen_code = named_code(name_or_file, Path(), hz_file, dict(options))
    if not isinstance(chosen_code, StabilizerCode):
        click.echo(f"{chosen_code!r}\nlevels: {' '.join(map(str, chosen_code.dims))}")
        return
    try:
        click.echo(f"[[{chosen_code.n},{chosen_code.k},{chosen_code.distance()}]]")
    except MemoryError as error:
        click.echo(f"[[{chosen_code.n},{chosen_code.k},?]]\n{error}")
    for name in ("generators", *(["gauge"] if chosen_code.gauge else []), "logical_x", "logical_z"):
        click.echo("\n  ".join([f"{name}:", *(getattr(chosen_code, name) or ["none"])]))
    m = len(chosen_code.generators)
    click.echo(f"ancillas:\n  Hsu-Brun {m + 1}\n  Oreshkov {2**m - 1 if m < 64 else f'2^{m} - 1'}")


@main.command()
@_once(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write to.",
)
@_once("--shots", type=int, default=20_000, help="Trajectories with feedback, for figure 4.")
@_once("--seed", type=int, default=1, help="Their seed.")
def paper(out: Path, shots: int, seed: int) -> None:
    """Redraws the four figures of Hsu and Brun's paper, and sets its numbers beside ours."""
    click.echo(redraw(out, shots, seed))
    click.echo(f"Wrote figure1 to figure4 (PNG and CSV) and numbers.csv to {out}", err=True)
