"""A real Dask cluster, started here on the loopback address."""

import os
import signal
import subprocess
import sys
import time

import dense
import distributed
import numpy as np
import pymatching
import pytest
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs._cli import main

ARGUMENTS = (
    ct.codes.five_qubit(),
    ct.noise.amplitude_damping(1),
    ct.protocols.HsuBrun(1),
    [0.1, 0.5],
)


def local_cluster(**options):
    return distributed.LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(n_workers=2) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.slow
def test_the_bits_equal_a_local_run_s(client):
    dense.assert_same_bits(
        ct.sample(*ARGUMENTS, shots=500, seed=1, executor=client),
        ct.sample(*ARGUMENTS, shots=500, seed=1),
    )
    dense.assert_same_bits(ct.sweep(*ARGUMENTS, executor=client), ct.sweep(*ARGUMENTS))


def test_the_command_line_uses_a_scheduler(client, here):
    flags = [
        "run",
        "--code",
        "steane",
        "--noise",
        "depolarizing=1",
        "--kappa",
        "10,20",
        "--time",
        "0.1",
        "--shots",
        "200",
        "--seed",
        "1",
    ]
    with distributed.get_task_stream(client) as stream:
        assert (
            CliRunner()
            .invoke(main, [*flags, "--out", "far.csv", "--scheduler", client.scheduler.address])
            .exit_code
            == 0
        )
    assert len(stream.data) > 2
    assert CliRunner().invoke(main, [*flags, "--out", "near.csv"]).exit_code == 0
    assert (here / "far.csv").read_text() == (here / "near.csv").read_text()


def test_a_worker_s_error_comes_back(client):
    def broken(currents, dt):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        ct.sample(
            ct.codes.bit_flip(),
            None,
            ct.protocols.Tracking(1, broken),
            [1],
            shots=64,
            executor=client,
        )


@pytest.mark.slow
def test_a_worker_killed_midway_changes_no_bit(client):
    victims, killed_at = list(client.run(os.getpid).values())[:1], []

    def kill(done, total):
        if victims and done:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(done / total)

    far = ct.sample(*ARGUMENTS, shots=3000, seed=1, executor=client, progress=kill)
    assert killed_at[0] < 0.5
    dense.assert_same_bits(far, ct.sample(*ARGUMENTS, shots=3000, seed=1))


@pytest.mark.slow
def test_matching_travels_to_the_workers(client):
    code = ct.codes.surface(7)
    matching = pymatching.Matching(np.roll(code.check_matrix(), code.n, axis=1))
    problem = (
        code.with_decoder(matching.decode_batch),
        ct.noise.depolarizing(1),
        ct.protocols.Jump(20),
        1,
    )
    assert ct.sample(*problem, shots=600, seed=1, executor=client) == ct.sample(
        *problem, shots=600, seed=1
    )
    with pytest.raises(ValueError, match=r"The decoder .* cannot be sent"):
        ct.sample(
            code.with_decoder(lambda bits: matching.decode_batch(bits)),
            *problem[1:],
            shots=8,
            executor=client,
        )


def test_a_worker_of_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(ct, "__version__", "99.0")
    with pytest.raises(RuntimeError, match=r"the work came from 99\.0"):
        ct.sweep(*ARGUMENTS, executor=client)


@pytest.mark.slow
def test_a_lost_scheduler_is_a_message(here):
    flags = "run --code steane --noise amplitude_damping=1 --kappa 9 --time 1 --shots 50000"
    with local_cluster(n_workers=0) as cluster:
        address = cluster.scheduler_address
        job = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "ctqec_rs",
                *flags.split(),
                "--store",
                "kept",
                "--scheduler",
                address,
            ],
            stderr=subprocess.PIPE,
            text=True,
        )
        while job.poll() is None and not cluster.scheduler.tasks:
            time.sleep(0.05)
    _, errors = job.communicate(timeout=100)
    assert job.returncode == 1
    assert "The Dask scheduler was lost" in errors
    assert "went into kept" in errors
    assert "Traceback" not in errors


@pytest.mark.slow
def test_a_worker_s_memory_limit_is_honoured():
    problem = ct.codes.repetition(12), ct.noise.hamiltonian("X + Z").on(range(12)), None, 1
    with (
        local_cluster(n_workers=1, memory_limit="500MB") as cluster,
        distributed.Client(cluster) as client,
        pytest.raises(MemoryError, match=r"0\.375 GB"),
    ):
        ct.sweep(*problem, executor=client)
