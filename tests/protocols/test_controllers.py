"""How a user's controller is called, and how it travels to threads, workers and stores."""

import concurrent.futures
import dataclasses
import multiprocessing

import controllers
import numpy as np
import pytest
from controllers import LowPass, low_pass
from dense import assert_same_bits

import ctqec_rs as ct
from ctqec_rs.protocols import Feedback, Jump, Tracking

FLIP, FLIPS = ct.codes.bit_flip(), ct.noise.bit_flip(5)
OPTIONS = {"dt": 1e-3, "seed": 1, "progress": False}


def test_the_controller_sees_each_shot_and_step_once():
    seen = []

    def watching(shots, dt):
        def step(time, currents, expect):
            seen.append((shots, dt, time, currents, expect))

        return step

    protocol = Feedback(9, watching, measured=["ZZI", "IZZ"], watched="Z0")
    runs = ct.sample(
        FLIP, None, protocol, [0.002, 0.0035], shots=11, threads=1, records=True, **OPTIONS
    )
    assert [call[:3] for call in seen] == [(11, 1e-3, step * 1e-3) for step in (1, 2, 3)]
    np.testing.assert_equal(np.stack([call[3] for call in seen], axis=1), runs.records["currents"])
    np.testing.assert_allclose([call[4] for call in seen], np.ones((3, 11, 1)))


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        (FLIPS, {}),
        (
            ct.noise.amplitude_damping(9) + ct.noise.gaussian("X0", 0.1),
            {"controls": ["X0", "X1 + X2", "Z0"]},
        ),
        (ct.noise.amplitude_damping(9), {"watched": "Z0", "bandwidth": 300, "delay": 0.002}),
    ],
)
def test_a_shot_does_not_depend_on_its_batch(noise, options, here):
    problem = (FLIP, noise, low_pass(**options), [0.02, 0.06])
    whole = ct.sample(*problem, shots=1100, state="1", threads=1, records=True, **OPTIONS)
    few = ct.sample(*problem, shots=21, state="1", threads=3, records=True, **OPTIONS)
    np.testing.assert_equal(few.records["controls"], whole.records["controls"][:21])
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert_same_bits(
            whole, ct.sample(*problem, shots=1100, state="1", executor=pool, **OPTIONS)
        )
    for shots in (13, 1100):
        (resumed,) = ct.sweep(*problem, shots=shots, state="1", store="shots.db", **OPTIONS)
    assert_same_bits(whole, resumed)


@pytest.mark.slow
def test_a_controller_goes_to_other_processes_or_is_named():
    problem = (FLIP, FLIPS, low_pass(), [0.02])
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_bits(
            *(ct.sample(*problem, shots=600, seed=1, executor=each) for each in (pool, None))
        )
        with pytest.raises(ValueError, match=r"The controller .*lambda.* cannot be sent"):
            ct.sample(FLIP, FLIPS, low_pass(lambda shots, dt: None), 1, shots=8, executor=pool)


@dataclasses.dataclass(frozen=True)
class GoesWrong:
    answer: str

    def __call__(self, shots, dt):
        def step(time, currents, expect):
            right = np.zeros((shots, 3))
            if time < 0.0045:
                return right
            if self.answer == "interrupt":
                raise KeyboardInterrupt
            wrong = {
                "shape": right.T,
                "NaN": right + np.nan,
                "complex": right + 1j,
                "none": None,
                "ragged": [[1], []],
            }
            return wrong[self.answer]

        return step


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        ("raises", KeyError, "The controller raised this at t = 0.005"),
        ("shape", ValueError, r"shape \(16, 3\) .* at t = 0.005 it returned shape \(3, 16\)"),
        ("NaN", ValueError, r"at t = 0.005 it returned NaN for controls\[0\]"),
        ("complex", ValueError, "at t = 0.005 it returned complex"),
        ("none", ValueError, "at t = 0.005 it returned None"),
        ("ragged", ValueError, "array of real numbers, but at t = 0.005"),
        ("interrupt", KeyboardInterrupt, "3 new pieces"),
    ],
)
def test_a_controller_that_goes_wrong_is_named_and_finished_work_is_kept(
    answer, error, message, here, drawn
):
    options = {"shots": 16, "threads": 1, "store": "shots.db"} | OPTIONS
    with pytest.raises(error, match=message):
        ct.sweep(FLIP, FLIPS, [low_pass(), low_pass(GoesWrong(answer))], [0.01], **options)
    drawn.clear()
    ct.sweep(FLIP, FLIPS, low_pass(), [0.01], **options)
    assert drawn == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measured": []}, "measured is empty"),
        ({"measured": "ZZ"}, r"measured\[0\]"),
        ({"controls": "a0"}, r"controls\[0\].*Hermitian"),
        ({"watched": "1j*X0"}, r"watched\[0\].*Hermitian"),
        ({"efficiency": [1, 1, 1]}, "efficiency has 3 entries, but measured has 2"),
        ({"efficiency": 1.1}, "efficiency"),
        ({"measurement_rate": -1}, "measurement_rate"),
        ({"bandwidth": 0}, "bandwidth"),
        ({"controller": 3}, "controller must be None or a function"),
        ({"controller": lambda shots, dt: 3}, "must return a function step"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ct.sample(FLIP, FLIPS, dataclasses.replace(low_pass(), **options), [0.01], shots=8)


@pytest.mark.parametrize("code", [FLIP, FLIP.with_levels(3)])
def test_exact_solvers_point_to_sampling(code):
    for solver in (ct.evolve, ct.logical_channel):
        with pytest.raises(ValueError, match=r"Feedback depends on .* Use sample"):
            solver(code, FLIPS, low_pass(), 1)
    with pytest.raises(ValueError, match="Use estimate_error_rate"):
        ct.logical_error_rate(code, FLIPS, low_pass())


def test_too_large_a_density_matrix_is_refused_with_a_way_out():
    protocol = Feedback(1, None, measured="Z0*Z1")
    with pytest.raises(MemoryError, match="Leave out watched and per_shot"):
        ct.sample(ct.codes.repetition(15), FLIPS, protocol, 1, shots=1, per_shot=True)


def test_a_store_files_a_frozen_dataclass_under_its_fields_and_its_code(here, drawn):
    def run(controller):
        drawn.clear()
        found = ct.sweep(
            FLIP, FLIPS, low_pass(controller), [0.01], shots=8, store="shots.db", **OPTIONS
        )
        return found, bool(drawn)

    @dataclasses.dataclass(frozen=True)
    class Changed(LowPass):
        def __call__(self, shots, dt):
            return super().__call__(shots, 2 * dt)

    Changed.__qualname__ = "LowPass"
    weights = [controllers.Linear(np.full((2, 3), value)) for value in (1, 1, 2)]
    tried = [LowPass(), LowPass(), LowPass(100), Changed(), *weights]
    assert [run(each)[1] for each in tried] == [True, False, True, True, True, False, True]
    found, _ = run(weights[0])
    found.save("sweep.zip")
    assert ct.load("sweep.zip") == found


@dataclasses.dataclass(frozen=True)
class DoesNothing:
    width: int

    def __call__(self, currents, dt):
        return np.zeros((*currents.shape[:2], self.width), int)

    def decode(self, syndromes):
        return [FLIP.correction("".join(map(str, row))) for row in syndromes]


def test_a_store_takes_such_a_filter_or_decoder_too(here, drawn):
    code = FLIP.with_decoder(DoesNothing(6).decode)
    for _ in range(2):
        found = ct.sweep(
            code,
            FLIPS,
            [Tracking(9, DoesNothing(6)), Jump(9)],
            [0.01],
            shots=8,
            store="shots.db",
            **OPTIONS,
        )
    assert len(drawn) == 2
    assert found.points[0]["width"] == 6


def test_a_sweep_shows_a_controller_s_fields():
    found = ct.sweep(
        FLIP, FLIPS, [low_pass(LowPass(gain)) for gain in (50, 100)], [0.01], shots=8, **OPTIONS
    )
    assert found.table()["gain"] == [50, 100]
    assert repr(low_pass()).startswith(
        "Feedback(measurement_rate=100.0, controller=LowPass(gain=150"
    )


def test_an_experiment_file_measures_and_leaves_the_controller_to_python(here):
    text = """
        code = "bit_flip"
        times = [1]
        observables = "Z0"
        [protocol]
        name = "feedback"
        measurement_rate = [1, 2]
        measured = ["X0"]
    """
    (here / "study.toml").write_text(text)
    found = ct.sweep(**ct.read_experiment("study.toml"))
    np.testing.assert_allclose(found.table()["Z0"], np.exp([-2, -4]), atol=1e-9)
    (here / "study.toml").write_text(text + 'controller = "os.system"')
    with pytest.raises(ValueError, match="never run as Python"):
        ct.read_experiment("study.toml")
