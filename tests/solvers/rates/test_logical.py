import functools
import itertools
import math
from fractions import Fraction

import dense
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from places import REFERENCE

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Oreshkov, Periodic

GOLAY = ct.codes.golay()
counted = functools.partial(ct.logical_error_rate, definition="failures")


def transfer_matrix(case, superoperator):
    encode, k = dense.isometry(case.code), case.code.k
    paulis = [
        encode @ dense.pauli("".join(p)) @ encode.conj().T
        for p in itertools.product("IXYZ", repeat=k)
    ]
    vectors = np.reshape(paulis, (4**k, -1))
    return (vectors.conj() @ case.recovery @ superoperator @ vectors.T).real / 2**k


def majority_failure(rates, kappa):
    """The chance that most qubits are flipped at a recovery, in exact fractions."""
    # Each polynomial is in the factors exp(-2 rate t), by the sum of the rates in a product.
    flips = [{Fraction(0): Fraction(1)}]
    for rate in map(Fraction, rates):
        grown = [{} for _ in range(len(flips) + 1)]
        for count, terms in enumerate(flips):
            for (total, weight), flip, decayed in itertools.product(terms.items(), (0, 1), (0, 1)):
                key = total + rate * decayed
                grown[count + flip][key] = (
                    grown[count + flip].get(key, 0) + weight * (-1) ** (flip * decayed) / 2
                )
        flips = grown
    kappa = Fraction(kappa)
    return sum(
        w * kappa / (kappa + 2 * total)
        for terms in flips[len(rates) // 2 + 1 :]
        for total, w in terms.items()
    )


@pytest.mark.parametrize(
    "case", REFERENCE["rates"], ids=lambda case: f"{case['code']}-{case['kappa']}"
)
def test_reference_rates(case):
    code = GOLAY if case["code"] == "golay" else getattr(ct.codes, case["code"])()
    rate = counted(code, getattr(ct.noise, case["noise"])(case["rate"]), HsuBrun(case["kappa"]))
    assert rate == pytest.approx(case["logical_error_rate"], rel=1e-7, abs=0)


@pytest.mark.parametrize("kappa", [1e-3, 1, 30, 1e3, 1e7, 1e20])
@pytest.mark.parametrize(
    "rates", [[1] * 15, [0.3, 1.1, 2, 0.01, 0.7, 1.9, 0.5, 0.21, 3], [50, 80, 1e-9, 3e-9, 2e-9]]
)
def test_pauli_rates_are_right_however_small(rates, kappa):
    code = ct.codes.repetition(len(rates))
    expected = float(kappa * majority_failure(rates, kappa))
    assert counted(code, ct.noise.bit_flip(rates), Jump(kappa)) == pytest.approx(
        expected, rel=1e-7, abs=0
    )


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", [1, 3, 4, 5, 7, 8])
def test_channels_and_rates_match_dense_matrices(seed, only_pauli):
    case = dense.Case(seed, only_pauli)
    whole = scipy.linalg.expm(0.3 * (case.generator + 9 * (case.recovery - case.one)))
    assert_allclose(
        ct.logical_channel(case.code, case.noise, HsuBrun(9), 0.3),
        transfer_matrix(case, whole),
        atol=1e-9,
    )
    for kappa in (0.02, 5, 2000):
        waited = transfer_matrix(case, kappa * np.linalg.inv(kappa * case.one - case.generator))
        assert counted(case.code, case.noise, Jump(kappa)) == pytest.approx(
            kappa * (1 - waited.diagonal().mean()), rel=1e-8
        )
    period = transfer_matrix(case, scipy.linalg.expm(0.1 * case.generator))
    assert counted(case.code, case.noise, Periodic(0.1)) == pytest.approx(
        10 * (1 - period.diagonal().mean()), rel=1e-8
    )


def test_golay_curves_follow_from_its_being_perfect():
    """Between recoveries it fails exactly when more than three of its 23 qubits flip."""
    p = -math.expm1(-0.1) / 2
    light = {w: math.comb(23, w) * p**w * (1 - p) ** (23 - w) for w in range(4)}
    result = ct.evolve(GOLAY, ct.noise.bit_flip(1), Periodic(0.05), [0.05])
    assert result.method == "pauli_spectrum"
    # Heavier errors that differ from a light one by a stabilizer are corrected too.
    stabilizers = {0: 1, 8: 506, 12: 1288, 16: 253}
    success = sum(
        count
        * math.comb(size, inside)
        * math.comb(23 - size, w - inside)
        * p ** (size + w - 2 * inside)
        * (1 - p) ** (23 - size - w + 2 * inside)
        for size, count in stabilizers.items()
        for w in light
        for inside in range(min(w, size) + 1)
    )
    assert result.codeword_fidelity[0] == pytest.approx(success, abs=1e-12)


@pytest.mark.slow
def test_twenty_five_qubits_with_unequal_rates():
    """The spectrum, the sums over error classes and sampled frames share only the table."""
    code = ct.codes.surface(5)
    noise = ct.noise.pauli(*np.random.default_rng(1).random((3, 25)))
    arguments = (code, noise, Jump(30), [0.05, 0.5])
    runs = ct.sample(*arguments, state="r", shots=1_000_000, seed=1)
    dense.assert_within_errors(runs, ct.evolve(*arguments, state="r"))
    loss = 1 - ct.logical_channel(code, noise, None, 0.05).diagonal().mean()
    assert counted(code, noise, Periodic(0.05)) == pytest.approx(loss / 0.05, rel=1e-9)


def test_rounding_is_reported_under_other_noise():
    code, noise = ct.codes.five_qubit(), ct.noise.amplitude_damping(1)
    assert ct.logical_error_rate(code, noise, Jump(1e7)) == pytest.approx(
        ct.logical_error_rate(code, noise, Jump(1e6)) / 10, rel=1e-4
    )
    with pytest.warns(ct.AccuracyWarning, match="Rounding limits"):
        ct.logical_error_rate(code, noise, Jump(1e12))


def test_rates_that_are_zero():
    code = ct.codes.bit_flip()
    assert ct.logical_error_rate(code, ct.noise.bit_flip([1, 0, 0]), Jump(3)) == 0
    assert ct.logical_error_rate(code, None, Jump(3)) == 0
    assert counted(code, ct.noise.bit_flip(1), Jump(0)) == 0
    assert ct.logical_error_rate(ct.StabilizerCode(["Z"]), ct.noise.bit_flip(1), Jump(3)) == 0


def test_questions_without_meaning_say_what_to_use():
    code, flips = ct.codes.bit_flip(), ct.noise.bit_flip(1)
    advised = {
        ct.protocols.ADL(1, 1): r"\. Use estimate_error_rate\.$",
        ct.protocols.Tracking(1, ct.filters.Bayesian()): r"\. Use estimate_error_rate\.$",
        HsuBrun(1, readout_error=0.1): "Give dt=",
        Oreshkov(1, optimal=True): r"\. Use evolve and fit_decay\.$",
    }
    for protocol, advice in advised.items():
        with pytest.raises(ValueError, match=advice):
            ct.logical_error_rate(code, flips, protocol)
    with pytest.raises(ValueError, match="logical_channel"):
        ct.logical_error_rate(code, flips.during(0, 1), Jump(1))
    with pytest.raises(ValueError, match="Use evolve"):
        ct.logical_channel(code, flips, Oreshkov(1, optimal=True), 1)
