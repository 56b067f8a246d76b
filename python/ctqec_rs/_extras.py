"""Optional dependencies."""

import importlib
import re

_EXTRAS = {
    "cvxpy": "sdp",
    "distributed": "cluster",
    "ldpc": "bposd",
    "matplotlib": "plot",
    "pandas": "pandas",
    "pymatching": "matching",
    "qutip": "qutip",
}
#: Earlier releases of ldpc shuffle their schedule, so one seed would give different results.
_LEAST_VERSIONS = {"ldpc": "2.3.8"}


def version(package: str) -> str:
    import importlib.metadata  # It is slow to import, and seldom needed.

    return importlib.metadata.version(package)


def _numbers(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)[:3]]


def require(package: str) -> None:
    """Imports a package, or says how to install it."""
    try:
        importlib.import_module(package)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        extra = _EXTRAS[package]
        raise ModuleNotFoundError(
            f"This needs {package}, from the extra ctqec_rs[{extra}]. Install it with: "
            f'pip install {package} (or, in a clone of ctqec_rs: pip install ".[{extra}]")',
            name=package,
        ) from None
    if (least := _LEAST_VERSIONS.get(package)) and _numbers(version(package)) < _numbers(least):
        raise ModuleNotFoundError(
            f"This needs {package} {least} or later, but {version(package)} is installed. Upgrade "
            f"it with: pip install --upgrade {package}",
            name=package,
        )
