"""Noise that is given as a function of the code."""

from collections.abc import Callable
from typing import TypeAlias, cast

from .._code.general import Code
from .._code.stabilizer import StabilizerCode
from .._inputs.libraries import is_operator
from .._noise.noise_model import Noise, checked_noise

NoiseOfCode: TypeAlias = Callable[[StabilizerCode], Noise | None] | Callable[[Code], Noise | None]


def noise_for(code: Code, noise: object) -> Noise:
    if not callable(noise) or is_operator(noise):
        return checked_noise(noise)
    try:
        return checked_noise(cast(Callable[[Code], object], noise)(code))
    except Exception as error:
        error.add_note(f"The noise is a function, which was called with the code {code._name}.")
        raise
