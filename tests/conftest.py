import os

import counts
import pytest

import ctqec_rs as ct
from ctqec_rs._solvers.sampling.request import Request

os.environ["MPLBACKEND"] = "Agg"

pytest.register_assert_rewrite("dense")


def pytest_addoption(parser):
    parser.addoption(
        "--fast", action="store_true", help="Run one case of each test that is not slow."
    )


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(counts.Counter())


def pytest_collection_modifyitems(config, items):
    if config.getoption("--fast"):
        firsts = {}
        for item in items:
            firsts.setdefault(item.nodeid.partition("[")[0], item)
        items[:] = [item for item in firsts.values() if not item.get_closest_marker("slow")]


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Runs the test in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def drawn(monkeypatch):
    """The ranges of shots that are really run."""
    ranges, run = [], Request.run
    monkeypatch.setattr(
        Request,
        "run",
        lambda self, shots, *rest, **named: (
            ranges.append(shots) or run(self, shots, *rest, **named)
        ),
    )
    return ranges


@pytest.fixture
def no_solving(monkeypatch):
    """A function after which the core may not be asked to solve anything."""

    def forbid():
        rates = ("logical_error_rates", "failure_probabilities", "blocks_by_pauli", "slowest_decay")
        for name in ("evolve", "evolve_chain", "sample", "eliminate", "slow_modes", *rates):
            monkeypatch.setattr(ct._core, name, None)

    return forbid


@pytest.fixture
def read(tmp_path):
    """Reads a code from one or two files with these contents."""

    def read(*contents, suffix=".txt", **options):
        paths = [tmp_path / f"{name}{suffix}" for name in ("code", "other")[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ct.read_code(*paths, **options)

    return read
