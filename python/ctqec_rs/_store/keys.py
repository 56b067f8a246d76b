"""The keys that work is filed under: the epoch, and a fingerprint of all that decides the work."""

from collections.abc import Iterator, Sequence

from .._code.stabilizer import StabilizerCode
from .._model.site_model import AnyModel
from .._results import archive
from .._solvers.execution import user_functions
from . import callables

#: Raise it in any release that corrects a result, or that draws other shots from the same seed.
EPOCH = 1


def key(*inputs: object) -> str:
    return f"{EPOCH}:{archive.fingerprint(inputs)}"


def is_of_earlier_work(stored_key: str) -> bool:
    """Return whether a key is a bare fingerprint, as those of releases up to 0.3.0 are."""
    epoch, has_epoch, _ = stored_key.partition(":")
    return epoch.isdigit() and int(epoch) < EPOCH if has_epoch else len(stored_key) == 64


def of_problems(problems: Sequence[AnyModel]) -> Iterator[str]:
    """Yield a fingerprint of each problem, which covers any functions of the user's in it."""
    known: dict[int, str] = {}
    for model in problems:
        if id(model.token) not in known:
            checks = model.code.checks if isinstance(model.code, StabilizerCode) else None
            known[id(model.token)] = archive.fingerprint([model.description, model.times, checks])
        functions = user_functions(model)
        known |= {
            id(each): _digest(name, each) for name, each in functions if id(each) not in known
        }
        digests = [known[id(each)] for _, each in functions]
        yield archive.fingerprint([known[id(model.token)], model.protocol._describe(), digests])


def _digest(name: str, function: object) -> str:
    try:
        return callables.digest(function)
    except callables.UnhashableError as cause:
        own_name = getattr(function, "__qualname__", type(function).__qualname__)
        raise ValueError(
            f"A store cannot tell whether the {name} function {own_name} has changed, and could "
            f"mix its results with old ones: it {cause}. Give it numbers, text or arrays that "
            "were read beforehand, or leave out store=."
        ) from None
