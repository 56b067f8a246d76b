"""Problems that a plain method finds far harder than a neighbour, each beside that neighbour."""

import largest
import ledger
import numpy as np
import problems
import pytest
from problems import TIMES

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Local, Oreshkov, Periodic

DAMPING = ct.noise.amplitude_damping(1)
DRIVE = ct.noise.hamiltonian({f"X{i}": 3 for i in range(7)})
PULSE = DRIVE.modulated(TIMES, np.exp(-(((TIMES - 0.5) / 0.15) ** 2) / 2))

STIFF = {
    "Steane, a Gaussian pulse": (DAMPING + PULSE, HsuBrun),
    "Steane, Oreshkov": (DAMPING, Oreshkov),
    "Steane, Local": (DAMPING, lambda kappa: Local(kappa, ct.rules.majority())),
}
KAPPAS = {"kappa 100": 100, "kappa 1e5": 1e5, "kappa 1e6": 1e6, "kappa 1e9": 1e9}
for work in STIFF:
    for side in list(KAPPAS)[1:]:
        ledger.ratio(work, side, "kappa 100", most=4.5)


@pytest.mark.parametrize("side", KAPPAS)
@pytest.mark.parametrize("work", STIFF)
@pytest.mark.filterwarnings("ignore:These rules can miscorrect")
def test_fast_correction(measure, work, side):
    noise, protocol = STIFF[work]
    problem = (ct.codes.steane(), noise, protocol(KAPPAS[side]), TIMES)
    found = measure(work, side, lambda: ct.evolve(*problem, state="+"))
    assert 0.5 < found.correctable_overlap[-1] <= 1


WEAK, JUMP = "HsuBrun step, five-qubit, by noise", "Jump shot, Steane, damping"
#: The code, the noise, the protocol, dt and the shots.
SHOTS = {
    (WEAK, "Pauli noise"): ("five_qubit", ct.noise.depolarizing(1), HsuBrun(100), 1e-5, 500),
    (WEAK, "damping"): ("five_qubit", DAMPING, HsuBrun(100), 1e-5, 24),
    (JUMP, "kappa 100"): ("steane", DAMPING, Jump(100), None, 2000),
    (JUMP, "kappa 1e4"): ("steane", DAMPING, Jump(1e4), None, 500),
}
ledger.ratio(WEAK, "damping", "Pauli noise", most=13)
ledger.ratio(JUMP, "kappa 1e4", "kappa 100")


@pytest.mark.parametrize(("work", "side"), SHOTS)
def test_quiet_stretches(measure, work, side):
    name, noise, protocol, dt, shots = SHOTS[work, side]
    problem, options = (getattr(ct.codes, name)(), noise, protocol, TIMES), {"state": "+", "dt": dt}

    def sample():
        return ct.sample(*problem, shots=shots, seed=1, threads=1, **options)

    runs = measure(work, side, sample, shots / (dt or 1))
    exact = ct.evolve(*problem, **options)
    problems.assert_agree(problems.curves(runs), shots, problems.curves(exact))


EIGHT = ["XXXXXXXX", "ZZZZZZZZ", "IXIXYZYZ", "IXZYIXZY", "IYXZXZIY"]
CHANNEL, RATE = "[[8,3,3]], general noise", "[[8,6,2]], damping, a rate"
ledger.ratio(CHANNEL, "logical_channel", "evolve", most=55)
ledger.ratio(RATE, "Periodic", "Jump", most=1.5)


@pytest.mark.parametrize("side", ["evolve", "logical_channel"])
def test_columns_of_a_channel(measure, side):
    problem = (ct.StabilizerCode(EIGHT), largest.general(8), HsuBrun(100))
    if side == "evolve":
        found = measure(CHANNEL, side, lambda: ct.evolve(*problem, TIMES, state="+++", threads=1))
        assert 0.5 < found.correctable_overlap[-1] < 1
    else:
        found = measure(CHANNEL, side, lambda: ct.logical_channel(*problem, 1, threads=1))
        np.testing.assert_allclose(found[0], np.eye(64)[0], atol=1e-9)


@pytest.mark.parametrize("protocol", [Jump(100), Periodic(0.01)], ids=repr)
def test_columns_of_a_rate(measure, protocol):
    problem, side = (ct.StabilizerCode(EIGHT[:2]), DAMPING, protocol), type(protocol).__name__
    assert (
        3
        < measure(
            RATE, side, lambda: ct.logical_error_rate(*problem, definition="failures", threads=1)
        )
        < 5
    )


ECHO, TRAIN = "One qubit under 1/f noise, a shot", "A train of pulses under Jump"
ledger.ratio(ECHO, "with a short pulse", "with none")
ledger.ratio(TRAIN, "1,000 pulses", "100 pulses", most=15)


@pytest.mark.parametrize("side", ["with none", "with a short pulse"])
def test_a_pulse_in_a_field(measure, side):
    noise = ct.noise.one_over_f("3*Z", 1e-3, 1e3)
    if side != "with none":
        noise += ct.noise.hamiltonian({"X": np.pi / 2e-4}).during(0.5, 0.5001)
    problem, options = (ct.codes.repetition(1), noise, None, 1), {"state": "+", "observables": "X"}
    runs = measure(
        ECHO, side, lambda: ct.sample(*problem, shots=2000, seed=1, threads=1, **options), 2000
    )
    assert runs.expect["X"] == pytest.approx(0 if side == "with none" else 0.406, abs=0.07)


@pytest.mark.parametrize("count", [100, 1000])
def test_a_train_of_pulses(measure, count):
    times = [100 * pulse + corner for pulse in range(count) for corner in range(3)]
    train = ct.noise.hamiltonian("XXX").modulated(times, [0, 1, 0] * count)
    problem = ct.codes.bit_flip(), train, Jump(1000), 100 * count
    found = measure(TRAIN, f"{count:,} pulses", lambda: ct.evolve(*problem), once=True)
    assert found.correctable_overlap == pytest.approx(np.cos(count) ** 2, abs=1e-9)


COLOR, LONG = "color(5), bit flips, an exact rate", "bacon_shor(2), fields and relaxation"
ledger.ratio(COLOR, "bposd", "lowest weight", most=0.25)
ledger.ratio(LONG, "t = 2500", "t = 2000", most=1.3)


@pytest.mark.parametrize("decoder", ["lowest weight", "bposd"])
def test_few_syndromes(measure, decoder):
    def rate():
        code = ct.codes.color(5).with_decoder(decoder)
        return ct.logical_error_rate(code, ct.noise.bit_flip(1), Jump(1000))

    assert 0 < measure(COLOR, decoder, rate) < 0.1


@pytest.mark.parametrize("time", [2000, 2500])
def test_many_codewords(measure, time):
    noise = ct.noise.hamiltonian("X+Z").on(range(4)) + ct.noise.relaxation(10, 10)
    found = measure(
        LONG, f"t = {time}", lambda: ct.evolve(ct.codes.bacon_shor(2), noise, Jump(10), time)
    )
    assert found.correctable_overlap == pytest.approx(0.50211698, abs=1e-8)


ledger.bound("A million rows of bits", "seconds to refuse", most=1)


def test_a_million_rows(measure, tmp_path):
    (tmp_path / "rows.csv").write_text("0,1,0,0,1,1,0,0,0,1\n" * 10**6)

    def refuse():
        with pytest.raises(MemoryError, match="rows"):
            ct.read_code(tmp_path / "rows.csv")

    measure("A million rows of bits", "seconds to refuse", refuse)


KERR, PRODUCT = "the lifetimes of a Kerr cat", "a product of 30 number operators"
ledger.bound(KERR, "seconds", most=2)
ledger.bound(PRODUCT, "seconds to refuse", most=1)


def test_a_kerr_cat(measure):
    def solve():
        heated = ct.noise.amplitude_damping(1.05e-3) + ct.noise.lindblad("dag(a0)", rate=5e-5)
        kerr = ct.protocols.Engineered([], "-(dag(a0)^2-8)*(a0^2-8)")
        return ct.logical_lifetimes(ct.codes.cat(8**0.5), heated, kerr, threads=1)

    assert measure(KERR, "seconds", solve)["Z"] == pytest.approx(2.93e4, rel=0.01)


def test_a_long_product(measure):
    def refuse():
        with pytest.raises(MemoryError):
            ct.noise.hamiltonian("*".join(f"n{i}" for i in range(30)))

    measure(PRODUCT, "seconds to refuse", refuse)
