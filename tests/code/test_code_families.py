"""Colour codes, hypergraph products and bivariate bicycle codes, against their known parameters."""

import numpy as np
import pytest
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs import codes
from ctqec_rs._cli import main
from ctqec_rs._code import distance

HAMMING = [[(column >> bit) & 1 for column in range(1, 8)] for bit in range(3)]


def parameters(code):
    """Found anew from the checks."""
    plain = ct.StabilizerCode(code.checks)
    return plain.n, plain.k, plain.distance()


def chain(n):
    return np.eye(n, dtype=int)[:-1] + np.eye(n, k=1, dtype=int)[:-1]


@pytest.mark.parametrize(("d", "n"), [(3, 7), (5, 19), (7, 37), (9, 61)])
def test_color_codes(d, n):
    code = codes.color(d)
    assert parameters(code) == (n, 1, d) == (code.n, code.k, code.distance())
    assert {n - check.count("I") for check in code.checks} <= {4, 6}


@pytest.mark.parametrize(
    ("h1", "h2", "expected"),
    [
        (chain(5), chain(5), (41, 1, 5)),
        (chain(3), chain(4), (18, 1, 3)),
        (HAMMING, HAMMING, (58, 16, 3)),
        (np.eye(4) + np.roll(np.eye(4), 1, 0), np.eye(4) + np.roll(np.eye(4), 1, 0), (32, 2, 4)),
    ],
)
def test_hypergraph_products(h1, h2, expected):
    assert parameters(codes.hypergraph_product(h1, h2)) == expected


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((6, 6, "x^3 + y + y^2", [(0, 3), (1, 0), (2, 0)]), (72, 12, 6)),
        ((15, 3, "x**9 + y + y**2", "1 + x^2 + x^7"), (90, 8, 10)),
        ((12, 6, "x^3 + y + y^2", "y^3 + x + x^2"), (144, 12, 12)),
        ((3, 3, "x*y + y", "1 + y^-1"), (18, 2, 3)),
    ],
)
def test_bivariate_bicycles(arguments, expected):
    """Three from Bravyi and others, Nature 627, 778 (2024), and a toric code."""
    code = codes.bivariate_bicycle(*arguments)
    assert (code.n, code.k, code.distance()) == expected


@pytest.mark.parametrize(
    "code", [codes.five_qubit(), codes.golay(), codes.bacon_shor(4), codes.reed_muller()], ids=repr
)
def test_both_searches_find_the_same_distance(code, monkeypatch):
    def found():
        return ct.StabilizerCode(code.checks, gauge=code.gauge).distance()

    expected = found()
    monkeypatch.setattr(distance, "QUICK_ERRORS", 0)
    monkeypatch.setattr(distance, "MAX_ERRORS", 0)
    assert found() == expected


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: codes.color(4), "must be odd"),
        (lambda: codes.bivariate_bicycle(3, 3, "x + z", "1"), "a must be a polynomial"),
        (lambda: codes.bivariate_bicycle(3, 3, "x", [3, 1, 2]), "b must be a polynomial"),
        (lambda: codes.hypergraph_product([[2]], HAMMING), "h1"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_the_families_in_files_and_commands(here):
    name = "bivariate_bicycle(6, 6, x^3+y+y^2, y^3+x+x^2)"
    assert "[[72,12,6]]" in CliRunner().invoke(main, ["code", name]).output
    assert "needs h1, h2" in CliRunner().invoke(main, ["code", "hypergraph_product"]).output
    np.save("hamming.npy", HAMMING)
    (here / "study.toml").write_text(
        'code = ["color(5)", '
        f'{{ name = "hypergraph_product", h1 = "hamming.npy", h2 = {HAMMING} }}, '
        '{ name = "bivariate_bicycle", l = 3, m = 3, a = "1 + x", b = "1 + y" }]'
    )
    assert [code.n for code in ct.read_experiment("study.toml")["codes"]] == [19, 58, 18]
