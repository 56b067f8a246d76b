"""A real Dask cluster, started here on the loopback address."""

import os
import signal

import dense
import distributed
import pytest
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs._cli import main

ARGUMENTS = (
    ct.codes.five_qubit(),
    ct.noise.amplitude_damping(1),
    ct.protocols.HsuBrun(20),
    [0.1, 0.5],
)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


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


def test_a_worker_killed_midway_changes_no_bit(client):
    victims, killed_at = list(client.run(os.getpid).values())[:1], []

    def kill(done, total):
        if victims and done:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(done / total)

    far = ct.sample(*ARGUMENTS, shots=3000, seed=1, executor=client, progress=kill)
    assert killed_at[0] < 0.5
    dense.assert_same_bits(far, ct.sample(*ARGUMENTS, shots=3000, seed=1))
