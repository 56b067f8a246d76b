"""Work that release 0.2.0 stored comes back as it was, unless it was wrong."""

import warnings
import zipfile

import dense
import earlier_2
import pytest
from places import ROOT

import ctqec_rs as ct
from ctqec_rs import _extras

#: A named decoder is filed under its package's version, and these wrote the store.
VERSIONS = {"pymatching": "2.4.0", "ldpc": "2.4.1"}


@pytest.fixture(autouse=True)
def _stored_work(here, monkeypatch):
    monkeypatch.setattr(_extras, "version", VERSIONS.get)
    with zipfile.ZipFile(ROOT / "tests/data/release-0.2.0.zip") as archive:
        archive.extractall()


@pytest.mark.parametrize("name", earlier_2.RIGHT)
def test_a_finished_experiment_is_not_computed_again(name, no_solving):
    no_solving()
    found = ct.sweep(**earlier_2.RIGHT[name], store="store.sqlite")
    assert found == ct.load(f"{name}.ctqec")
    assert all(getattr(each, "definition", "curves") for each in found)


@pytest.mark.parametrize("name", earlier_2.CONFIRMED)
def test_a_result_in_doubt_comes_back_if_it_is_confirmed(name, no_solving):
    for _ in range(2):
        assert ct.sweep(**earlier_2.CONFIRMED[name], store="store.sqlite") == ct.load(
            f"{name}.ctqec"
        )
        no_solving()


@pytest.mark.parametrize("name", earlier_2.WRONG)
@pytest.mark.filterwarnings("ignore:The average over the Gaussian fields")
def test_a_wrong_result_is_computed_again_and_then_kept(name, no_solving):
    found = ct.sweep(**earlier_2.WRONG[name], store="store.sqlite")
    column = "correctable_overlap" if found._curves else "logical_error_rate"
    assert found.table()[column] != ct.load(f"{name}.ctqec").table()[column]
    no_solving()
    assert ct.sweep(**earlier_2.WRONG[name], store="store.sqlite") == found


@pytest.mark.parametrize(
    ("name", "message"),
    [("miscorrecting", "can miscorrect"), ("lingering", "Transients"), ("rounded", "Rounding may")],
)
def test_a_misleading_result_gains_its_warning(name, message, no_solving):
    for _ in range(2):
        with warnings.catch_warnings(action="ignore"):
            (found,) = ct.sweep(**earlier_2.MISLEADING[name], store="store.sqlite")
        assert any(message in text for text in found.warnings)
        no_solving()


@pytest.mark.parametrize(
    ("name", "first_new_shot"), [("fields", 64), ("matched shots", 64), ("pulsed", 0)]
)
def test_shots_are_added_unless_their_bits_have_changed(name, first_new_shot, drawn):
    experiment = earlier_2.RIGHT[name] | {"shots": 128}
    more = ct.sweep(**experiment, store="store.sqlite")
    assert min(piece.start for piece in drawn) == first_new_shot
    dense.assert_same_bits(more, ct.sweep(**experiment))


def test_tracked_shots_on_a_large_code_come_back_but_are_not_added_to(drawn):
    with zipfile.ZipFile(ROOT / "tests/data/release-0.2.0-tracking.zip") as archive:
        archive.extractall()
    assert ct.sweep(**earlier_2.NO_TABLE, store="tracking.sqlite") == ct.load("tracking.ctqec")
    assert not drawn
    experiment = earlier_2.NO_TABLE | {"shots": 128}
    assert ct.sweep(**experiment, store="tracking.sqlite") == ct.sweep(**experiment)
