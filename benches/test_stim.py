"""Periodic recovery with matching, against Stim's samplers with PyMatching.

The work is a memory of logical 0 under depolarizing noise. Stim gets its easiest form of that: only
the Z checks, and each round as a shot of its own, since a full recovery leaves the rounds
independent.
"""

import functools

import ledger
import numpy as np
import pymatching
import pytest
import stim

import ctqec_rs as ct

ROUNDS = 20
#: The distance, the chance of an error on a qubit in a round, the shots, and the floor.
WORKS = {
    "20 rounds of surface(11) at 1%": (11, 0.01, 200_000, 2.2),
    "20 rounds of surface(25) at 0.1%": (25, 0.001, 200_000, 4),
}
for work, (*_, floor) in WORKS.items():
    ledger.ratio(work, "Stim", least=floor)


def ours(code, chance, shots):
    noise = ct.noise.depolarizing(-0.75 * np.log1p(-chance / 0.75))
    options = {"shots": shots, "seed": 1, "threads": 1, "progress": False}
    runs = ct.sample(code, noise, ct.protocols.Periodic(1), ROUNDS, state="0", **options)
    return 1 - runs.correctable_overlap[-1]


@functools.cache
def one_round(distance, chance):
    code = ct.codes.surface(distance)
    checks = [stim.PauliString(check) for check in code.checks if "Z" in check]
    circuit = stim.Circuit()
    circuit.append("DEPOLARIZE1", range(code.n), chance)
    for product in (*checks, stim.PauliString(code.logical_z[0])):
        circuit.append("MPP", stim.target_combined_paulis(product))
    for number in range(len(checks)):
        circuit.append("DETECTOR", stim.target_rec(number - len(checks) - 1))
    circuit.append("OBSERVABLE_INCLUDE", stim.target_rec(-1), 0)
    return circuit, pymatching.Matching.from_detector_error_model(circuit.detector_error_model())


def theirs(distance, chance, shots, sampler, batch):
    circuit, matching = one_round(distance, chance)
    if sampler == "detectors":
        draw = functools.partial(
            circuit.compile_detector_sampler(seed=1).sample, separate_observables=True
        )
    else:
        draw = circuit.detector_error_model().compile_sampler(seed=1).sample
    failures = 0
    for _ in range(shots // batch):
        syndromes, flips, *_ = draw(ROUNDS * batch, bit_packed=True)
        guesses = matching.decode_batch(
            syndromes, bit_packed_shots=True, bit_packed_predictions=True
        )
        failures += ((guesses ^ flips).reshape(batch, ROUNDS).sum(axis=1) % 2).sum()
    return failures / shots


@pytest.mark.parametrize("work", WORKS)
def test_ours(measure, work):
    distance, chance, shots, _ = WORKS[work]
    code = ct.codes.surface(distance).with_decoder("matching")
    assert measure(work, "ours", lambda: ours(code, chance, shots), shots) < 1e-4


@pytest.mark.parametrize("batch", [200, 2000])
@pytest.mark.parametrize("sampler", ["detectors", "error model"])
@pytest.mark.parametrize("work", WORKS)
def test_stim(measure, work, sampler, batch):
    distance, chance, *_ = WORKS[work]
    shots, side = 20_000, f"Stim {sampler}, batch {batch}"
    failed = measure(work, side, lambda: theirs(distance, chance, shots, sampler, batch), shots)
    assert failed < 2e-4


def test_the_two_agree_where_failures_are_common():
    found = ours(ct.codes.surface(11).with_decoder("matching"), 0.08, 20_000)
    expected = theirs(11, 0.08, 20_000, "detectors", 2000)
    assert found == pytest.approx(expected, abs=4 * (2 * expected / 20_000) ** 0.5)
