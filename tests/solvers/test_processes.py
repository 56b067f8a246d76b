"""Behaviour that shows only in a process of its own."""

import signal
import threading

import pytest
from processes import output, posix

import ctqec_rs as ct


@posix
def test_solving_in_a_forked_child_with_no_main_guard():
    script = """
        first = solve()
        if os.fork() == 0:
            os._exit(int(solve() != first))
        print(os.wait()[1])
    """
    assert output(script) == "0"


@posix
@pytest.mark.parametrize(
    "call",
    [
        "ct.sample(five, pauli, Jump(9), [1], shots=10**11)",
        "ct.sample(five, pauli, Jump(9), [1e12], shots=2)",
        "ct.sample(five, pauli, HsuBrun(9), [1e7], shots=2)",
        "ct.sample(five, damping, Jump(9), [1e9], shots=2)",
        "ct.sample(five, damping, ADL(9, 9), [1e7], shots=2)",
        "ct.sample(five, pauli, Tracking(9, ct.filters.Bayesian()), [1e9], shots=2)",
        "ct.evolve(five, damping.modulated([0, 1], [0, 1]), Oreshkov(1e9), [1])",
        "ct.evolve(five, damping, Oreshkov(1), [1e4], dt=1e-6)",
    ],
)
def test_ctrl_c_ends_an_endless_solve_and_the_next_call_works(call):
    script = f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        first = solve()
        threading.Timer(0.2, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(solve() == first)
    """
    assert output(script) == "True"


@pytest.mark.parametrize("hook", ["decoder", "filter", "progress"])
def test_a_callback_that_raises_while_two_threads_run(hook):
    def broken(*arguments):
        raise ZeroDivisionError(threading.current_thread().name)

    code, protocol, options = ct.codes.repetition(15), ct.protocols.Jump(1), {}
    if hook == "decoder":
        code = code.with_decoder(broken)
    elif hook == "filter":
        protocol = ct.protocols.Tracking(1, broken)
    else:
        options = {"progress": broken}
    with pytest.raises(ZeroDivisionError):
        ct.sample(code, ct.noise.bit_flip(1), protocol, [1], shots=10**11, threads=2, **options)


def test_progress_is_reported(capsys):
    seen, arguments = [], (ct.codes.bit_flip(), ct.noise.bit_flip(1), None, [1])
    ct.sample(*arguments, shots=500, progress=lambda *counts: seen.append(counts))
    assert seen[-1] == (500, 500)
    assert not capsys.readouterr().err
    ct.sample(*arguments, shots=500, progress=True)
    assert "500/500" in capsys.readouterr().err


def test_importing_loads_nothing_heavy():
    heavy = ("scipy", "matplotlib", "cvxpy", "qutip", "dask", "click", "tqdm")
    script = f"print([name for name in {heavy} if name in sys.modules])"
    assert output(script) == "[]"


@pytest.mark.parametrize(
    ("package", "call"),
    [
        ("matplotlib", "ct.evolve(five, None, None, [1]).plot()"),
        ("cvxpy", "ct.diamond_norm([[1]])"),
        ("qutip", "ct.to_qutip(five, None, None)"),
    ],
)
def test_a_missing_extra_gives_the_install_command(package, call):
    script = f"""
        sys.modules["{package}"] = None
        try:
            {call}
        except ImportError as error:
            print(error)
    """
    assert f"pip install {package}" in output(script)
