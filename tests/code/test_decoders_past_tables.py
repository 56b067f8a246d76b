"""Pauli frames with a user's batch decoder."""

import math

import dense
import numpy as np
import pymatching
import pytest
from plain_decoders import majority

import ctqec_rs as ct
from ctqec_rs.protocols import Jump, Oreshkov, Periodic


def test_a_batch_decoder_gives_the_table_s_bits():
    code, arguments = ct.codes.repetition(13), (ct.noise.pauli(x=2, z=0.02), Jump(3), [0.2, 1])
    options = {
        "shots": 3000,
        "seed": 1,
        "state": dense.random_vector(np.random.default_rng(0), 1),
        "observables": ["Z3", "X" * 13],
    }
    dense.assert_same_bits(
        ct.sample(code.with_decoder(majority), *arguments, **options),
        ct.sample(code, *arguments, **options),
    )


def test_a_long_repetition_code_meets_the_binomial():
    code = ct.codes.repetition(151).with_decoder(majority)
    runs = ct.sample(code, ct.noise.bit_flip(1), Periodic(1), [1, 2], shots=5000, seed=1)
    p = -math.expm1(-2) / 2
    failure = sum(math.comb(151, w) * p**w * (1 - p) ** (151 - w) for w in range(76, 152))
    dense.assert_within_errors(
        runs, {"codeword_fidelity": [1 - failure, 0.5 + 0.5 * (1 - 2 * failure) ** 2]}
    )


def test_many_logical_qubits():
    code = ct.StabilizerCode(["Z" * 80], decoder=lambda batch: ["X" + "I" * 79] * len(batch))
    runs = ct.sample(code, ct.noise.bit_flip(0.01), None, [1], shots=5000, seed=1)
    dense.assert_within_errors(runs, {"codeword_fidelity": [(0.5 + 0.5 * math.exp(-0.02)) ** 80]})


def test_matching_suppresses_errors_with_distance():
    def failures(d):
        code = ct.codes.surface(d)
        matching = pymatching.Matching(np.roll(code.check_matrix(), code.n, axis=1))
        runs = ct.sample(
            code.with_decoder(matching.decode_batch),
            ct.noise.depolarizing(1),
            Periodic(0.06),
            [0.3],
            shots=4000,
            seed=1,
        )
        return 1 - runs.codeword_fidelity[0]

    assert 0 < 3 * failures(11) < failures(5)


def test_other_questions_past_a_table_name_the_way_out():
    code, noise = ct.codes.surface(11), ct.noise.depolarizing(1)
    with pytest.raises(MemoryError, match=r"2\^120 syndromes.*no table with Jump"):
        ct.sample(code, noise, Oreshkov(1), [1], shots=1)
    with pytest.raises(MemoryError, match="decoder="):
        ct.sample(code.with_decoder(["X0"]), noise, Jump(1), [1], shots=1)
