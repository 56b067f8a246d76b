"""A store notices any change to what a user's function computes with, or refuses the function."""

import importlib
import os
import subprocess
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
from places import ROOT

import ctqec_rs as ct
from ctqec_rs.protocols import Feedback, Jump, Local, Tracking

QUBIT, FLIP, FLIPS = ct.codes.repetition(1), ct.codes.bit_flip(), ct.noise.bit_flip(1)
PRELUDE = """
import dataclasses, functools, types
import numpy as np
def drive(gain):
    return lambda time, currents, expect: gain * currents
"""
#: Each defines `controller`, whose gain is GAIN in a way of its own.
CONTROLLERS = {
    "function": "controller = lambda shots, dt: drive(GAIN)",
    "global": """
gain = GAIN
@dataclasses.dataclass(frozen=True)
class Loop:
    def __call__(self, shots, dt):
        return drive(gain)
controller = Loop()""",
    "closure": """
def make(gain):
    @dataclasses.dataclass(frozen=True)
    class Loop:
        def __call__(self, shots, dt):
            return drive(gain)
    return Loop()
controller = make(GAIN)""",
    "class attribute": """
@dataclasses.dataclass(frozen=True)
class Loop:
    gains = None
    def __call__(self, shots, dt):
        return drive(self.gains[0])
Loop.gains = np.array([GAIN])
controller = Loop()""",
    "InitVar": """
@dataclasses.dataclass(frozen=True)
class Loop:
    gain: dataclasses.InitVar[float]
    def __post_init__(self, gain):
        object.__setattr__(self, "kept", gain)
    def __call__(self, shots, dt):
        return drive(self.kept)
controller = Loop(GAIN)""",
    "loaded": """
np.save("gain.npy", GAIN)
@dataclasses.dataclass(frozen=True)
class Loop:
    path: str
    def __post_init__(self):
        object.__setattr__(self, "gain", np.load(self.path))
    def __call__(self, shots, dt):
        return drive(self.gain)
controller = Loop("gain.npy")""",
    "edited method": """
class Base:
    @property
    def gain(self):
        return GAIN
class Loop(Base):
    __slots__ = ()
    def __call__(self, shots, dt):
        return drive(super().gain)
controller = Loop()""",
    "slots": """
@dataclasses.dataclass(frozen=True, slots=True)
class Loop:
    gains: dict
    def __call__(self, shots, dt):
        return drive(self.gains["first"])
controller = Loop({"first": GAIN})""",
    "cached helper": """
@functools.cache
def helper(scale=GAIN):
    return scale
controller = lambda shots, dt: drive(helper())""",
    "partial": "controller = functools.partial(lambda gain, shots, dt: drive(gain), GAIN)",
    "module": """
settings = types.ModuleType("settings")
settings.inner = types.SimpleNamespace(gain=GAIN)
controller = lambda shots, dt: drive(settings.inner.gain)""",
}


def stored_x(controller):
    protocol = Feedback(1, controller, measured=["Z"], controls=["Y"])
    options = {"dt": 0.01, "shots": 8, "seed": 1, "observables": "X", "store": "store"}
    return ct.sweep(QUBIT, None, protocol, [4], **options)[0].expect["X"][0]


@pytest.mark.parametrize("kind", CONTROLLERS)
def test_a_changed_gain_gives_the_new_result_and_the_same_one_is_reused(kind, here, drawn):
    for gain, is_new in ((-2, True), (2, True), (-2, False)):
        namespace = {"__name__": __name__}
        exec(PRELUDE + CONTROLLERS[kind].replace("GAIN", str(gain)), namespace)
        drawn.clear()
        assert stored_x(namespace["controller"]) == pytest.approx(gain / 2, abs=0.05)
        assert bool(drawn) == is_new


def test_the_loaded_code_counts_and_not_its_file(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source, file = PRELUDE + CONTROLLERS["global"], here / "edited_controller.py"
    file.write_text(source.replace("GAIN", "-2"))
    module = importlib.import_module("edited_controller")
    file.write_text(source.replace("GAIN", "2"))
    assert stored_x(module.controller) < -0.9
    assert stored_x(importlib.reload(module).controller) > 0.9


LOCK = threading.Lock()


def reads_a_file(shots, dt):
    return Path("gain.txt").read_text()


@pytest.mark.parametrize(
    ("controller", "cause"),
    [
        (reads_a_file, "uses read_text"),
        (lambda shots, dt: np.load("gain.npy"), "uses load"),
        (lambda shots, dt: LOCK, "reaches a lock"),
    ],
)
def test_what_cannot_be_followed_is_refused(controller, cause, here):
    with pytest.raises(ValueError, match=f"controller function .* {cause}"):
        stored_x(controller)


def test_decoders_filters_and_rules_count_too(here, drawn):
    settings = types.SimpleNamespace(value=0)

    def decode(syndromes):
        return [FLIP.correction("".join(map(str, row))) for row in syndromes + settings.value * 0]

    def follow(currents, dt):
        return np.full((*currents.shape[:2], 6), settings.value)

    rule = ct.rules.by_count(lambda violated, of: (violated > 1) * (1.0 + settings.value))
    problems = [
        (FLIP.with_decoder(decode), Jump(9)),
        (FLIP.with_decoder(decode).with_levels(3), Jump(9)),
        (FLIP, Tracking(9, follow)),
        (ct.codes.ring(3), Local(9, rule)),
    ]
    for settings.value, is_new in ((0, True), (0, False), (1, True)):
        for code, protocol in problems:
            drawn.clear()
            ct.sweep(code, FLIPS, protocol, [0.01], dt=1e-3, shots=8, seed=1, store="store")
            assert bool(drawn) == is_new


OTHER_MACHINE = """
import sys
import numpy as np, qutip
import ctqec_rs as ct
from controllers import LowPass
from ctqec_rs.protocols import Feedback, Jump, Kraus
words, kraus, state = (np.load("inputs.npz")[name] for name in ("words", "kraus", "state"))
channel = qutip.Qobj(np.load("inputs.npz")["channel"], dims=[[[40], [40]]] * 2, superrep="super")
pulse = ct.noise.bit_flip(1).modulated([0, 1], lambda t: 1 / (1 + 9 * t * t))
loop = Feedback(9, LowPass(), measured=["ZZI", "IZZ"], controls=["X0", "X1", "X2"])
problems = [
    (ct.codes.bit_flip(), pulse, Jump(9), {}),
    (ct.Code(words, errors=["a0"]), None, Jump(9), {"physical_state": state}),
    (ct.Code(words, recovery=kraus), None, Kraus(channel), {"dt": 0.1}),
    (ct.codes.bit_flip(), pulse, loop, {"dt": 0.01, "shots": 8}),
]
for code, noise, protocol, options in problems:
    ct.sweep(code, noise, protocol, [0.1], store="store", **options)
"""


@pytest.mark.slow
def test_work_is_reused_on_another_processor(here):
    rng = np.random.default_rng(1)
    isometry = np.linalg.qr(rng.normal(size=(80, 40)) + 1j * rng.normal(size=(80, 40)))[0]
    kraus = isometry.reshape(2, 40, 40)
    np.savez(
        "inputs.npz",
        words=np.linalg.qr(kraus[0])[0][:2].astype(np.complex64),
        kraus=kraus.astype(np.complex64),
        state=np.linalg.qr(kraus[1])[0][0],
        channel=sum(np.kron(each.conj(), each) for each in kraus),
    )
    errors = [
        subprocess.run(
            [sys.executable, "-c", OTHER_MACHINE],
            env=os.environ | {"OPENBLAS_CORETYPE": kind, "PYTHONPATH": str(ROOT / "tests/support")},
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for kind in ("Haswell", "Sandybridge")
    ]
    assert [each.count("Reused") for each in errors] == [0, 4]
