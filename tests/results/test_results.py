import dataclasses
import errno
import json
import os
import pickle
import zipfile

import dense
import numpy as np
import pandas as pd
import pytest
from places import ROOT

import ctqec_rs as ct
from ctqec_rs._results.result import describe
from ctqec_rs.protocols import HsuBrun, Jump, Kraus, Tracking

FLIP = ct.codes.bit_flip()
ARGUMENTS = (FLIP, ct.noise.bit_flip(1), HsuBrun(20), np.linspace(0, 1, 21))


def results():
    """One result of each kind, with every sort of input. data/ holds stored copies."""
    noise = ct.noise.lindblad(1j * dense.LOWER, 1).during(0, 0.5) + ct.noise.pauli(x=[1, 2, 3])
    options = {
        "state": [0.6, 0.8j],
        "observables": {"array": np.eye(8), "map": {"ZZI": 2}},
        "dt": 0.05,
    }
    keep = {"shots": 9, "seed": 2**70, "per_shot": True, "records": True}
    return {
        "exact": ct.evolve(
            FLIP.with_decoder(["IXX"]),
            noise,
            Kraus([np.eye(8)], basis="corrected"),
            [0, 1],
            physical_state="0+1",
            **options,
        ),
        "sampled": ct.sample(FLIP, noise, HsuBrun(5), [0.5, 1], **options, **keep),
        "tracked": ct.sample(
            FLIP,
            noise,
            Tracking(2, ct.filters.Bayesian(ct.noise.bit_flip(1))),
            [0.5, 1],
            **options,
            **keep,
        ),
    }


def test_a_result_is_frozen_and_prints():
    result = ct.sample(*ARGUMENTS, shots=100, seed=1, observables=["ZZI"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.shots = 1
    for array in (
        result.times,
        result.codeword_fidelity,
        result.stderr.code_population,
        result.expect["ZZI"],
    ):
        assert not array.flags.writeable
    assert result.expect[0] is result.expect["ZZI"]
    text = str(result).splitlines()
    assert "shots=100, seed=1, 11 of 21 times" in text[0]
    assert text[1].split() == ["times", *dense.CURVES, "ZZI"]
    assert len(text) == 13


def test_csv_holds_every_digit_and_no_formula(here):
    names = ["=1+1", "-ZZI", "@x", "a;=b", "times", "codeword_fidelity"]
    result = ct.sample(*ARGUMENTS, shots=100, seed=1, observables=dict.fromkeys(names, "-ZZI"))
    result.to_csv("out.csv")
    table = pd.read_csv("out.csv")
    assert list(table)[:10] == [
        "times",
        *dense.CURVES,
        "'=1+1",
        "'-ZZI",
        "'@x",
        "a;'=b",
        "times_",
        "codeword_fidelity_",
    ]
    np.testing.assert_array_equal(table.to_numpy().T, list(result.table().values()))
    assert table["'-ZZI"][0] == -1


def test_plots(here):
    ax = ct.evolve(*ARGUMENTS).plot(label="exact")
    runs = ct.sample(*ARGUMENTS, shots=100, seed=1, observables={"$": "ZZI"})
    assert runs.plot("both.png", ax=ax) is ax
    assert (len(ax.lines), len(ax.collections)) == (5, 3)
    assert (here / "both.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["exact", "sampled", "tracked"])
def test_save_and_load_keep_everything(here, name):
    result = results()[name]
    result.save("result")
    for copy in (ct.load("result"), pickle.loads(pickle.dumps(result))):
        assert type(copy) is type(result)
        np.testing.assert_equal(plain(describe(copy)), plain(describe(result)))
    assert (result.version, result.inputs["code"]["generators"]) == (ct.__version__, ["ZZI", "ZIZ"])
    assert os.listdir() == ["result"]


def plain(value):
    return {key: plain(item) for key, item in value.items()} if hasattr(value, "items") else value


@pytest.mark.parametrize("name", ["exact", "sampled", "tracked"])
def test_files_of_format_1_open_whole(name):
    stored, fresh = ct.load(ROOT / f"tests/data/format-1/{name}.ctqec"), results()[name]
    assert stored.inputs.keys() == fresh.inputs.keys()
    assert stored.inputs["code"] == fresh.inputs["code"]
    assert stored.inputs["protocol"]["name"] == fresh.inputs["protocol"]["name"]
    assert list(stored.table()) == list(fresh.table())
    np.testing.assert_allclose(stored.expect["array"], 1)
    if name != "exact":
        assert (stored.seed, stored.shots, list(stored.records)) == (2**70, 9, list(fresh.records))
        np.testing.assert_allclose(
            stored.per_shot.code_population.mean(axis=0), stored.code_population
        )


def test_a_loaded_result_can_be_fitted(here):
    runs = ct.sample(
        FLIP, ct.noise.bit_flip(1), Jump(300), np.linspace(0, 1, 11), shots=2000, seed=1
    )
    runs.save("runs")
    assert ct.fit_decay(ct.load("runs")) == ct.fit_decay(runs)


@pytest.mark.slow
def test_damage_is_reported_or_harmless(here):
    result = results()["sampled"]
    result.save("good")
    data, rng, messages = (here / "good").read_bytes(), np.random.default_rng(0), []
    for trial in range(400):
        damaged = bytearray(data[: rng.integers(len(data))] if trial % 4 == 0 else data)
        for place in rng.integers(len(damaged), size=1) if damaged else []:
            damaged[place] ^= 1 << rng.integers(8)
        (here / "bad").write_bytes(damaged)
        try:
            np.testing.assert_equal(plain(describe(ct.load("bad"))), plain(describe(result)))
        except (ValueError, MemoryError) as error:
            messages.append(str(error))
    assert len(messages) > 200
    assert all("bad" in message for message in messages)


def test_a_newer_format_asks_for_an_upgrade(here):
    with zipfile.ZipFile("new", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "ctqec_rs", "format_version": 99}))
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        ct.load("new")


@pytest.mark.parametrize("method", ["save", "to_csv", "plot"])
def test_a_full_disk_destroys_nothing(here, monkeypatch, method):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (here / "kept").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="Cannot write kept: No space left"):
        getattr(ct.evolve(*ARGUMENTS), method)("kept")
    assert os.listdir() == ["kept"]
    assert (here / "kept").read_text() == "earlier"
