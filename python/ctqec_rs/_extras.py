"""Optional dependencies."""

import importlib

_EXTRAS = {
    "cvxpy": "sdp",
    "distributed": "cluster",
    "matplotlib": "plot",
    "pandas": "pandas",
    "pymatching": "matching",
    "qutip": "qutip",
}


def version(package: str) -> str:
    import importlib.metadata  # It is slow to import, and seldom needed.

    return importlib.metadata.version(package)


def require(package: str) -> None:
    """Import a package, or say how to install it."""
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
