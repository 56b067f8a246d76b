"""Imports of optional dependencies."""

import importlib
from typing import Any

_EXTRAS = {"cvxpy": "sdp", "distributed": "cluster", "matplotlib": "plot", "qutip": "qutip"}


def require(module: str) -> Any:
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        extra = _EXTRAS[package]
        raise ModuleNotFoundError(
            f"This needs {package}, from the extra ctqec_rs[{extra}]. Install it with: "
            f'pip install {package} (or, in a clone of ctqec_rs: pip install ".[{extra}]")',
            name=package,
        ) from None
