"""Codes and rules that the tests of local recovery share."""

import itertools
import json

import pytest
from places import ROOT

import ctqec_rs as ct
from ctqec_rs import noise, rules

REFERENCE = json.loads((ROOT / "tests/data/local.json").read_text())
FLIP, FLIPS = ct.codes.bit_flip(), noise.bit_flip(1)
#: For tests of engines, which take rules that are poor at correcting too.
MAY_MISCORRECT = pytest.mark.filterwarnings("ignore:These rules can miscorrect")
TIMES = [0, 0.1, 0.4]
LOOKUP = [
    rules.Rule(FLIP.correction(bits), FLIP.generators, {bits: 1}) for bits in ("11", "10", "01")
]


def all_pairs(n):
    return ct.StabilizerCode([f"Z{a}*Z{b}" for a, b in itertools.combinations(range(n), 2)])
