"""Which decoder a large code gets, how it is weighted, and that threads may share it."""

import itertools
import math
import pickle
import threading
import time
import warnings

import dense
import ldpc
import numpy as np
import pymatching
import pytest

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise
from ctqec_rs._code import decoder, fault_solvers
from ctqec_rs.protocols import HsuBrun, Jump, Periodic, Tracking

FLIPS, DEPOLARIZING = noise.bit_flip(1), noise.depolarizing(1)


def side_by_side(*blocks):
    ends = np.cumsum([0] + [block.n for block in blocks])
    return ct.StabilizerCode(
        [
            "I" * start + check + "I" * (ends[-1] - start - block.n)
            for block, start in zip(blocks, ends, strict=False)
            for check in block.checks
        ]
    )


def relettered(code, letters):
    """The same code after a Clifford on each qubit. `letters` gives what its X and Z become."""
    maps = [dict(zip("IXZ", "I" + letters(qubit), strict=True)) for qubit in range(code.n)]
    texts = ["".join(maps[q][letter] for q, letter in enumerate(check)) for check in code.checks]
    return ct.StabilizerCode(texts)


def failures(code, errors):
    """Which rows of X|Z bits the decoder fails on."""
    operators = ct.StabilizerCode(code.logical_x + code.generators).check_matrix()
    operators = np.vstack([operators, ct.StabilizerCode(code.logical_z).check_matrix()])
    syndromes = errors @ np.roll(code.check_matrix(), code.n, axis=1).T % 2
    left = errors ^ code._decoder.call(syndromes.astype(np.uint8))[0]
    return (left @ np.roll(operators, code.n, axis=1).T % 2).any(axis=1)


def random_errors(n, weight, count=1500):
    rng = np.random.default_rng(1)
    qubits = rng.random((count, n)).argsort(axis=1) < weight
    letters = rng.integers(1, 4, (count, n)) * qubits
    return np.hstack([letters & 1, letters >> 1]).astype(np.uint8)


@pytest.mark.slow
def test_bposd_gives_the_same_bits_on_two_threads():
    problem = codes.toric(23).with_decoder("bposd"), FLIPS, Periodic(0.002), [0.002]
    one, two = (ct.sample(*problem, shots=2000, seed=1, threads=count) for count in (1, 2))
    assert one == two
    assert two.correctable_overlap == 1


@pytest.mark.parametrize("are_equal", [True, False])
@pytest.mark.parametrize("chance", [0.02, 0.08])
def test_bposd_gives_what_the_package_ldpc_does(chance, are_equal):
    """They may differ only where a single fault is likelier, or where rounding breaks a tie."""
    code = codes.bivariate_bicycle(12, 6, "x^3 + y + y^2", "y^3 + x + x^2").with_decoder("bposd")
    rng, faults = np.random.default_rng(1), code._decoder._on_faults._solvers[0].faults
    chances = chance * (np.ones(144) if are_equal else rng.uniform(0.3, 2, 144))
    checks = faults.checks.toarray()
    syndromes = (rng.random((1000, 144)) < chances).astype(np.uint8) @ checks.T % 2
    settings = {
        "bp_method": "minimum_sum",
        "schedule": "serial",
        "max_iter": 50,
        "ms_scaling_factor": 0.8,
    }
    peer = ldpc.BpOsdDecoder(
        checks, error_channel=chances.tolist(), osd_method="osd_cs", osd_order=7, **settings
    )
    solver, expected = (
        fault_solvers.BpOsd(faults._replace(chances=chances)),
        np.array([peer.decode(row) for row in syndromes]),
    )
    found = solver._chosen(syndromes)
    assert (found @ checks.T % 2 == syndromes).all()
    assert (found == expected).all(axis=1).mean() > 0.99
    assert (found @ -np.log(chances)).sum() <= (expected @ -np.log(chances)).sum() * (1 + 1e-4)
    assert (solver._chosen(syndromes[500:503]) == found[500:503]).all()


def test_a_function_is_called_by_one_thread_at_a_time():
    code, busy = codes.repetition(41), threading.Lock()

    def decode(syndromes):
        assert busy.acquire(blocking=False)
        time.sleep(0.002)
        busy.release()
        return code._decoder.call(syndromes)[0]

    options = {"shots": 3000, "seed": 1, "threads": 2}
    dense.assert_same_bits(
        *(ct.sample(c, FLIPS, Jump(3), 1, **options) for c in (code.with_decoder(decode), code))
    )


@pytest.mark.parametrize(
    ("code", "name", "weight"),
    [
        (side_by_side(*[codes.five_qubit()] * 7), "lowest weight", 1),
        (side_by_side(codes.color(5), codes.five_qubit(), codes.golay()), "lowest weight", 1),
        (side_by_side(codes.golay(), codes.golay()), "lowest weight", 3),
        (codes.color(7), "lowest weight", 3),
        (relettered(codes.color(7), lambda q: ("XY", "ZX", "YZ")[q % 3]), "lowest weight", 3),
        (relettered(codes.surface(7), lambda q: ("XZ", "ZX")[q % 2]), "matching", 3),
        (relettered(codes.surface(7), lambda q: "XY"), "matching", 3),
    ],
    ids=["five", "mixed", "golay", "color", "relettered", "xzzx", "xy"],
)
def test_a_chosen_decoder_corrects_up_to_half_the_distance(code, name, weight):
    assert f"decoder: {name}" in repr(code)
    assert code.with_decoder(name) == pickle.loads(pickle.dumps(code))
    assert not failures(code, random_errors(code.n, weight)).any()
    assert not ct.sample(code, DEPOLARIZING, Jump(100), 0.01, shots=8).warnings


def test_seven_blocks_fail_seven_times_as_often_as_one():
    five, protocol = codes.five_qubit(), Periodic(1e-4)
    found = ct.estimate_error_rate(side_by_side(*[five] * 7), DEPOLARIZING, protocol, seed=1)
    assert 7 * ct.logical_error_rate(five, DEPOLARIZING, protocol) == pytest.approx(0.007, rel=1e-3)
    assert abs(found.rate - 0.007) < 3 * found.stderr


def test_the_color_code_keeps_its_distance():
    code = codes.color(7)
    errors = np.zeros((math.comb(37, 3), 74), np.uint8)
    np.put_along_axis(errors, np.array(list(itertools.combinations(range(37), 3))), 1, axis=1)
    assert not failures(code, errors).any()
    assert code.correction(code.syndrome("X4*X11*X34")).count("X") == 3
    chance = 1e-5 * ct.logical_error_rate(code, FLIPS, Periodic(1e-5))
    assert chance == pytest.approx(3.4e-17, rel=0.02)


def test_tables_of_weights_give_errors_as_light_as_the_one_table(monkeypatch):
    rng = np.random.default_rng(1)
    for code in (dense.random_code(rng, 9, 2) for _ in range(5)):
        lightest = [code.correction(syndrome).count("I") for syndrome in range(128)]
        with monkeypatch.context() as patch:
            patch.setattr(decoder, "MAX_TABLE_QUBITS", 2)
            patch.setattr(fault_solvers, "_PIECE", 8)
            past = code.with_decoder("lowest weight")
            assert past._decoder.is_function
            assert [past.correction(syndrome).count("I") for syndrome in range(128)] == lightest


@pytest.mark.parametrize(
    ("code", "name"),
    [(codes.color(9), "bposd"), (side_by_side(codes.surface(9), codes.five_qubit()), "matching")],
    ids=["bposd", "matching"],
)
def test_a_chosen_decoder_that_may_lose_the_distance_must_be_named(code, name, here):
    problem, cause = (FLIPS, Periodic(0.05)), rf"half the distance.*with_decoder\('{name}'\)"
    tracking = Tracking(10, filters.Boxcar(0.1), measured=code.generators)
    along_a_logical = FLIPS.on([q for q, p in enumerate(code.logical_x[0]) if p != "I"][:9])
    calls = [
        lambda code: ct.sample(code, *problem, 0.1, shots=8),
        lambda code: ct.estimate_error_rate(
            code, along_a_logical, Jump(1), relative_error=0.5, definition="failures"
        ),
        lambda code: ct.evolve(code, noise.correlated({"X0": 1}), Jump(3), 1),
    ]
    for call in calls:
        with warnings.catch_warnings(action="ignore"):  # Few of so few shots fail.
            call(code.with_decoder(name))
        with pytest.raises(ValueError, match=cause):
            call(code)
    with pytest.raises(ValueError, match=cause):
        ct.track(code, None, tracking, np.ones((10, len(code.generators))), dt=0.01)


@pytest.mark.parametrize("name", ["matching", "bposd"])
def test_the_weights_follow_the_wait(name):
    """Three flips at the rate 11 are likelier than two at the rate 1 only after a long wait."""
    code, uneven = codes.repetition(5).with_decoder(name), noise.bit_flip([11, 11, 11, 1, 1])
    assert ct.logical_error_rate(code, uneven, Periodic(1e-6)) == pytest.approx(2.09e-9, rel=2e-3)
    protocols = [Periodic(1e-6), Jump(1e6), HsuBrun(1e6), Periodic(0.01)]
    swept = ct.sweep(code, uneven, protocols).table()["logical_error_rate"]
    for protocol, rate in zip(protocols, swept, strict=True):
        likeliest = code.with_decoder(protocol._dynamics.wait * uneven)
        assert rate == pytest.approx(ct.logical_error_rate(likeliest, uneven, protocol), rel=1e-6)
    found = ct.estimate_error_rate(code, uneven, Periodic(1e-6), seed=1)
    assert abs(found.rate - swept[0]) < 3 * found.stderr
    lost = 1 - ct.evolve(code, uneven, Periodic(1e-4), 1).correctable_overlap
    assert lost == pytest.approx(2.09e-5, rel=0.01)


def test_two_noisy_qubits_do_not_outweigh_a_single_error():
    uneven = noise.bit_flip([200, 1, 1, 200, 1, 1, 1, 1, 1])
    code, protocol = codes.surface(3), Periodic(1e-6)
    rate = ct.logical_error_rate(code.with_decoder("matching"), uneven, protocol)
    assert rate == pytest.approx(0.04, rel=0.05)
    best = ct.logical_error_rate(code.with_decoder(1e-6 * uneven), uneven, protocol)
    assert rate == pytest.approx(best, rel=0.01)


def test_a_hamiltonian_counts_by_the_square_of_its_angle():
    code = codes.repetition(3).with_decoder("matching")
    model = noise.hamiltonian("100*X0 + 100*X1") + noise.bit_flip([0, 0, 0.5])
    rates = (ct.logical_error_rate(c, model, Periodic(1e-3)) for c in (code, codes.repetition(3)))
    assert next(rates) == pytest.approx(next(rates), rel=1e-6)


@pytest.mark.parametrize("name", ["matching", "bposd"])
def test_the_chances_of_parallel_faults_add(name):
    rates = noise.bit_flip([1, 1, 0.02, 1, 1, 0, 1, 1, 0])
    rate = ct.logical_error_rate(codes.bacon_shor(3).with_decoder(name), rates, Periodic(0.01))
    assert rate == pytest.approx(0.0200, rel=2e-3)


def test_the_boundary_of_the_surface_code_is_weighted_as_pymatching_merges_it():
    code, p = codes.surface(8), -math.expm1(-0.04) / 2
    checks = np.roll(code.check_matrix(), code.n, axis=1)
    merged = pymatching.Matching(checks, np.log(1 / p - 1), merge_strategy="independent")
    ours, theirs = (
        ct.sample(each, FLIPS, Periodic(0.02), 0.4, shots=30_000, seed=1)
        for each in (code, code.with_decoder(merged.decode_batch))
    )
    dense.assert_within_errors(ours, dense.curves(theirs), sigmas=2)


def test_matching_takes_any_two_letters():
    code, model = codes.surface(3), noise.pauli(x=1, z=2)
    turned = relettered(code, lambda qubit: "XY").with_decoder("matching")
    expected = ct.logical_error_rate(code.with_decoder("matching"), model, Jump(300))
    rate = ct.logical_error_rate(turned, noise.pauli(x=1, y=2), Jump(300))
    assert rate == pytest.approx(expected, rel=1e-9)
    assert relettered(codes.surface(5), lambda qubit: "XY").with_decoder("matching").k == 1


def test_a_function_is_asked_only_about_syndromes_that_can_occur():
    code, asked = codes.color(5), []

    def decode(syndromes):
        asked.append(len(syndromes))
        return code.with_decoder("bposd")._decoder.call(syndromes)[0]

    rate = ct.logical_error_rate(code.with_decoder(decode), FLIPS, Jump(1e4))
    assert sum(asked) == 511
    assert rate == ct.logical_error_rate(code.with_decoder("bposd"), FLIPS, Jump(1e4))


@pytest.mark.parametrize("seed", range(6))
def test_fewer_syndromes_change_no_answer(seed):
    rng = np.random.default_rng(seed)
    code = dense.random_code(rng, 6, 1 + seed % 2) if seed else codes.bacon_shor(3)
    function = code.with_decoder(lambda rows: [code.correction("".join(map(str, r))) for r in rows])
    model = noise.correlated({dense.random_string(rng, code.n): rng.random() for _ in range(3)})
    observables = [*code.generators, *code.logical_y, dense.random_string(rng, code.n)]
    options = {"state": dense.random_vector(rng, code.k), "observables": observables}
    ours, expected = (ct.evolve(c, model, Jump(30), [0.1, 1], **options) for c in (function, code))
    dense.assert_close(ours, dense.curves(expected), 1e-12)
    for solver in (ct.logical_error_rate, ct.logical_generator):
        for protocol in (Jump(1e7), Periodic(0.01)):
            found, wanted = (solver(each, model, protocol) for each in (function, code))
            np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-20)


def test_the_names_that_repr_shows_are_taken():
    assert codes.repetition(41).with_decoder("majority") == codes.repetition(41)
    assert codes.steane().with_decoder("lowest weight") == codes.steane()
    small = codes.repetition(5)
    rates = (
        ct.logical_error_rate(c, FLIPS, Jump(50)) for c in (small, small.with_decoder("majority"))
    )
    assert next(rates) == pytest.approx(next(rates), rel=1e-12)
    with pytest.raises(ValueError, match="'majority' needs a repetition code"):
        codes.steane().with_decoder("majority")
    with pytest.raises(MemoryError, match=r"30 checks in one table.*'bposd'"):
        codes.color(9).with_decoder("lowest weight")


def test_codes_that_differ_in_redundant_checks_are_unequal():
    ring = codes.ring(5)
    logicals = {"logical_x": ring.logical_x, "logical_z": ring.logical_z}
    assert ct.StabilizerCode(ring.generators, **logicals) != ring
    assert ct.StabilizerCode([*ring.checks, "IIIII"], **logicals) == ring


def test_with_no_wait_the_weights_come_from_the_time():
    code, uneven = codes.repetition(5).with_decoder("matching"), noise.bit_flip([11, 11, 11, 1, 1])
    lost = 1 - ct.evolve(code, uneven, None, 1e-5).correctable_overlap
    assert lost == pytest.approx(2.09e-13 * 10, rel=0.01)


def test_one_sweep_has_one_decoder_for_a_family():
    family = [codes.surface(size) for size in (3, 5, 7)]
    found = ct.sweep(family, noise.depolarizing(1), Periodic(0.05), 0.05, shots=2000, seed=1)
    assert found.table()["decoder"] == ["matching"] * 3
