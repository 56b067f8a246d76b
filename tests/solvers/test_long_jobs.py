"""Batch jobs: redirected output, limits, workers, interruptions and unusual Pythons."""

import concurrent.futures
import contextlib
import io
import multiprocessing
import os
import pickle
import sqlite3
import subprocess
import sys
import warnings

import dense
import numpy as np
import pymatching
import pytest
from processes import command, output, posix

import ctqec_rs as ct
from ctqec_rs import _core, _machine, _progress
from ctqec_rs.protocols import ADL, Jump, Oreshkov, Tracking

FLIP, FLIPS = ct.codes.bit_flip(), ct.noise.bit_flip(1)
RUN = [sys.executable, "-m", "ctqec_rs", "run", "--code", "bit_flip", "--noise", "bit_flip=1"]


@posix
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
@pytest.mark.slow
def test_a_table_sent_to_a_log_is_appended(here, name):
    (here / "job.log").write_text("earlier\n")
    with open("job.log", "ab") as log:
        subprocess.run([*RUN, "--kappa", "100", "--out", name], stdout=log, check=True)
        log.write(b"later\n")
    lines = (here / "job.log").read_text().splitlines()
    assert (lines[0], lines[1][:9], lines[-1]) == ("earlier", "code,n,k,", "later")


@pytest.mark.slow
def test_a_letter_that_standard_output_lacks_costs_nothing(here):
    name = "\u03c3z"
    text = f'code = "bit_flip"\ntimes = 1\nobservables = {{ "{name}" = "Z0" }}\n'
    (here / "it.toml").write_text(text, "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    subprocess.run([*RUN[:4], "it.toml", "--out", "a.csv"], env=environment, check=True)
    assert name in (here / "a.csv").read_text("utf-8")


class Sending(concurrent.futures.Executor):
    """Runs each task here, after it has been through pickle as on its way to a worker."""

    def __init__(self, worker=contextlib.nullcontext):
        self.worker = worker

    def submit(self, task):
        future, data = concurrent.futures.Future(), pickle.dumps(task)
        with self.worker():
            future.set_result(pickle.loads(data)())
        return future


def test_a_worker_builds_a_table_once_and_the_caller_never(monkeypatch):
    built, build = [], _core.lightest_errors
    monkeypatch.setattr(_core, "lightest_errors", lambda code: built.append(1) or build(code))
    problem = (ct.codes.steane(), FLIPS, [Jump(5), Jump(6), Oreshkov(0.1)], 0.1)
    far = ct.sweep(*problem, shots=100, seed=1, executor=Sending())
    assert len(built) == 1
    assert far == ct.sweep(*problem, shots=100, seed=1)


@pytest.mark.parametrize("options", [{}, {"times": 1}, {"times": 1, "shots": 8}], ids=str)
def test_a_worker_of_another_version_is_refused(options):
    @contextlib.contextmanager
    def older():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(ct, "__version__", "0.0.1")
            yield

    with pytest.raises(RuntimeError, match=r"A worker runs ctqec_rs 0\.0\.1"):
        ct.sweep(FLIP, FLIPS, Jump(100), **options, executor=Sending(older))


@pytest.mark.slow
def test_matching_travels_and_what_cannot_is_named():
    code = ct.codes.surface(7)
    matching = pymatching.Matching(np.roll(code.check_matrix(), code.n, axis=1))
    problem = (code.with_decoder(matching.decode_batch), ct.noise.depolarizing(1), Jump(20), 1)
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        far = ct.sample(*problem, shots=600, seed=1, executor=pool)
        with pytest.raises(ValueError, match=r"The decoder .*<lambda> cannot be sent"):
            ct.sweep(FLIP.with_decoder(lambda batch: batch), FLIPS, Jump(1), executor=pool)
        with pytest.raises(ValueError, match=r"The filter .*<lambda> cannot be sent"):
            ct.sample(FLIP, FLIPS, Tracking(1, lambda *_: 0), 1, shots=8, executor=pool)
    assert far == ct.sample(*problem, shots=600, seed=1)


@pytest.mark.slow
def test_the_number_of_blas_threads_changes_no_bit_and_no_key(here):
    rng = np.random.default_rng(0)
    np.save("mixed.npy", dense.random_mixture(rng, 8))
    vector = rng.normal(size=2**15) + 0j
    np.save("pure.npy", vector / np.linalg.norm(vector))
    script = """
        import numpy as np, sqlite3
        for n, name in ((8, "mixed.npy"), (15, "pure.npy")):
            options = {"physical_state": np.load(name), "shots": 8, "seed": 1, "store": "store"}
            problem = (ct.codes.repetition(n), ct.noise.bit_flip(1), None, 0.1)
            print(ct.sweep(*problem, **options).table(), ct.sweep(*problem, **options | {"store":
            None}).table())
        print(sqlite3.connect("store").execute("SELECT DISTINCT key FROM pieces").fetchall())
    """
    first, second = (
        subprocess.run(
            command(script),
            env=os.environ | {"OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads},
            capture_output=True,
            check=True,
        ).stdout
        for threads in "12"
    )
    assert first == second


@pytest.mark.parametrize(
    ("cgroup", "mounts", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            ["/ {}/unified - cgroup2 cgroup2 rw"],
            {
                "unified/slurm/job_7/step_0/memory.max": "max",
                "unified/slurm/job_7/memory.max": "2000000000",
            },
        ),
        (
            "4:memory:/slurm/job_7\n3:cpu,cpuacct:/docker/a\n0::/",
            [
                "/ {}/memory - cgroup cgroup rw,memory",
                "/docker/a {}/cpu - cgroup cgroup rw,cpu,cpuacct",
            ],
            {
                "memory/slurm/job_7/memory.limit_in_bytes": "9223372036854771712",
                "memory/slurm/memory.limit_in_bytes": "2000000000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_the_limits_of_a_control_group_and_its_parents(here, monkeypatch, cgroup, mounts, files):
    mountinfo = "".join(f"30 20 0:26 {mount.format(here)}\n" for mount in mounts)
    for name, text in (files | {"cgroup": cgroup, "mountinfo": mountinfo}).items():
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        (here / name).write_text(text)
    monkeypatch.setattr(_machine, "_PROC", here)
    monkeypatch.setattr(_machine, "memory", _machine.memory.__wrapped__)
    with pytest.raises(MemoryError, match=r"limit is 1\.5 GB"):
        ct.evolve(ct.codes.repetition(12), ct.noise.hamiltonian("X").on(range(12)), Jump(1), 1)


@posix
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
@pytest.mark.slow
def test_a_limit_on_address_space_gives_an_error_and_no_abort(limit):
    script = f"""
        import psutil, resource
        os.environ["CTQEC_MAX_MEMORY_GB"] = "100"
        used = psutil.Process().memory_info()
        used = used.vms if "{limit}" == "RLIMIT_AS" else used.data
        resource.setrlimit(resource.{limit}, (used + 300 * 2**20,) * 2)
        def fields(n):
            return ct.codes.repetition(n), ct.noise.hamiltonian("X").on(range(n)), Jump(9), 0.01
        for call in (
            lambda: ct.evolve(*fields(11)),
            lambda: ct.sample(*fields(21), shots=2),
            lambda: ct.evolve(ct.codes.surface(5), pauli, Jump(9), 1),
            lambda: ct.sample(five, pauli, Jump(9), 1, shots=10**4, threads=1000),
        ):
            try:
                call()
            except MemoryError:
                print("refused")
        print(ct.evolve(*fields(9)).correctable_overlap.round(6)[0])
    """
    assert output(script).split() == ["refused", "refused", "refused", "1.0"]


@posix
@pytest.mark.parametrize(
    "call",
    [
        "ct.sample(five, pauli, Jump(9), 1e12, shots=16, executor=pool)",
        "ct.sweep(five, damping, [Oreshkov(1), Oreshkov(2)], 1e4, dt=1e-6, executor=pool)",
        "ct.diamond_norm(difference)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_threads_and_solvers(call):
    script = f"""
        import concurrent.futures, signal, subprocess
        signal.signal(signal.SIGINT, signal.default_int_handler)
        import numpy as np, cvxpy
        difference = np.random.default_rng(0).normal(size=(225, 225))
        subprocess.Popen(["sh", "-c", f"sleep 1; kill -INT {{os.getpid()}}"])
        try:
            with concurrent.futures.ThreadPoolExecutor(2) as pool:
                {call}
        except KeyboardInterrupt:
            print("stopped")
    """
    assert output(script).endswith("stopped")


@posix
@pytest.mark.slow
def test_ctrl_c_with_a_store_says_what_was_kept(here):
    script = f"""
        import signal
        from ctqec_rs._cli import main
        from ctqec_rs._store.database import Store
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def write(self, *piece, write=Store.write):
            write(self, *piece)
            signal.raise_signal(signal.SIGINT)
        Store.write = write
        main({RUN[3:]} + "--kappa 9 --time 1 --shots 999 --seed 1 --store kept".split())
    """
    child = subprocess.run(command(script), capture_output=True, text=True)
    assert child.returncode == 130
    assert "Stopped. 1 new piece of work went into kept" in child.stderr


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("stream", [Terminal, Notebook, io.StringIO, None])
def test_a_bar_appears_only_where_someone_watches(stream, monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0)
    if stream is Notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", None)
    damping = ct.noise.amplitude_damping(1)
    for call in (
        lambda: ct.evolve(FLIP, damping, Oreshkov(9), 1),
        lambda: ct.logical_error_rate(FLIP, damping, Jump(99)),
        lambda: ct.logical_channel(FLIP, damping, None, 1),
        lambda: ct.sweep(FLIP, damping, Jump(99)),
        lambda: ct.sample(FLIP, damping, None, 1, shots=9, progress=None if stream else True),
    ):
        monkeypatch.setattr(sys, "stderr", stream and stream())
        call()
        assert ("%" in sys.stderr.getvalue() if stream else False) == (
            stream in (Terminal, Notebook)
        )


@pytest.mark.parametrize(
    ("protocol", "dt"), [(Oreshkov(1e4), None), (Oreshkov(1), 1e-4), (Jump(1e5), None)]
)
def test_a_long_exact_solve_reports_its_progress(protocol, dt):
    class HalfwayError(Exception):
        pass

    def stop_once_under_way(done, total):
        if 0 < done < total:
            raise HalfwayError

    drive = ct.noise.hamiltonian("X").on(range(7)).modulated([0, 20], [0, 2000])
    problem = (ct.codes.steane(), ct.noise.amplitude_damping(1) + drive, protocol, 20)
    with pytest.raises(HalfwayError):
        ct.evolve(*problem, dt=dt, progress=stop_once_under_way)


@pytest.mark.slow
def test_threads_leave_the_warning_filters_alone(monkeypatch):
    ct.matched_kappa(FLIP, ADL(1, 2))
    before = list(warnings.filters)
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        found = list(
            pool.map(lambda rate: ct.matched_kappa(FLIP, ADL(rate, 2 * rate)), range(1, 7))
        )
    assert warnings.filters == before
    assert found == pytest.approx(7.684658 * np.arange(1, 7), rel=1e-6)


@pytest.mark.slow
def test_a_python_without_lzma_or_sqlite3_lacks_only_the_store(here):
    script = """
import sys
sys.modules.update(dict.fromkeys(["lzma", "_lzma", "sqlite3", "_sqlite3"]))
import ctqec_rs as ct
problem = (ct.codes.bit_flip(), ct.noise.bit_flip(1), ct.protocols.Jump(99))
ct.sweep(*problem).save("saved")
print(len(ct.load("saved")))
ct.sweep(*problem, store="store")
"""
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert child.stdout.strip() == "1"
    assert "A store needs the module sqlite3" in child.stderr


def test_a_piece_larger_than_sqlite_allows_is_stored(here, monkeypatch):
    def connect(*arguments, connect=sqlite3.connect, **options):
        connection = connect(*arguments, **options)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 4000)
        return connection

    monkeypatch.setattr(sqlite3, "connect", connect)
    problem = (FLIP, FLIPS, Jump(9), np.linspace(0, 1, 2000))
    first = ct.sweep(*problem, store="store")
    monkeypatch.setattr(_core, "evolve", None)
    assert ct.sweep(*problem, store="store") == first


def test_the_limits_that_slurm_states(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "300")
    assert (_machine.cores(), _machine.memory.__wrapped__()) == (1, 300 * 2**20)
