"""Imports run one way, in the order of the tables in docs/architecture.md."""

import ast
import re
import typing

import dense
import numpy as np
import pytest
from places import ROOT

import ctqec_rs as ct

PACKAGE, CORE = ROOT / "python/ctqec_rs", ROOT / "rust/core/src"


def documented(folder):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    table = page.split(f"| In `{folder.relative_to(ROOT).as_posix()}` |")[1].split("\n\n")[0]
    first_cells = [row.split("|")[1] for row in table.splitlines()[2:]]
    return re.findall(r"`(\w+)`", " ".join(first_cells))


def python_imports(path):
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from (name.split(".")[0] for name in names)


def rust_imports(path):
    outside_tests = path.read_text(encoding="utf-8").split("#[cfg(test)]\nmod tests {")[0]
    return [] if path.name == "tests.rs" else re.findall(r"crate::([a-z_]+)", outside_tests)


def imports_by_part(folder, pattern, read):
    found = {}
    for path in folder.rglob(pattern):
        part = path.relative_to(folder).parts[0].split(".")[0]
        if part not in ("__init__", "__main__", "lib"):
            found.setdefault(part, set()).update(set(read(path)) - {part})
    return found


@pytest.mark.parametrize(
    ("folder", "pattern", "read"),
    [(PACKAGE, "*.py", python_imports), (CORE, "*.rs", rust_imports)],
    ids=["python", "rust"],
)
def test_each_part_imports_only_earlier_ones(folder, pattern, read):
    order, imports = documented(folder), imports_by_part(folder, pattern, read)
    assert set(order) - {"_core"} == set(imports)
    upward = {part: used - set(order[: order.index(part)]) for part, used in imports.items()}
    assert {part: used for part, used in upward.items() if used} == {}


def test_the_samplers_need_no_exact_engine():
    assert "exact" not in imports_by_part(CORE, "*.rs", rust_imports)["sample"]


def test_only_the_protocols_know_their_classes():
    names = set(ct.protocols.__all__) - {"Protocol", "mixed_step"}
    asking = rf"(isinstance\([^)]*|case )(?<!\.)\b({'|'.join(names)})\b"
    texts = {
        path: path.read_text(encoding="utf-8")
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "_protocols"
    }
    assert len(texts) > 100
    assert [path.name for path, text in texts.items() if re.search(asking, text)] == []


@pytest.fixture(scope="module")
def unreliable():
    """The page's own protocol. It should be `Jump(100)` in all but name."""
    page, namespace = (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], namespace)
    return namespace["Unreliable"](200, success=0.5)


SOLVERS = {
    "evolve": lambda *problem: ct.evolve(*problem, [0.1], state="+").codeword_fidelity,
    "steps": lambda *problem: ct.evolve(*problem, [0.1], dt=0.002).codeword_fidelity,
    "sample": lambda *problem: ct.sample(*problem, [0.1], shots=500, seed=1).codeword_fidelity,
    "channel": lambda *problem: ct.logical_channel(*problem, 0.1),
    "generator": ct.logical_generator,
    "lifetimes": lambda *problem: list(ct.logical_lifetimes(*problem).values()),
    "rate": ct.logical_error_rate,
    "strength": lambda code, _, protocol: ct.correction_strength(code, protocol),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("noise", [ct.noise.bit_flip(1), ct.noise.amplitude_damping(1)], ids=repr)
def test_the_page_s_protocol_works_in_every_solver(unreliable, solver, noise):
    found, expected = (
        SOLVERS[solver](ct.codes.bit_flip(), noise, protocol)
        for protocol in (unreliable, ct.protocols.Jump(100))
    )
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dt", [None, 0.002])
def test_the_page_s_protocol_is_exported(unreliable, dt):
    problem = ct.codes.bit_flip(), ct.noise.amplitude_damping(1), unreliable
    exact = ct.evolve(*problem, [0.02], state="+", dt=dt)
    dense.assert_close(exact, ct.to_qutip(*problem, state="+", dt=dt).solve([0.02]), 1e-9)
    assert exact.code_population > 0.98


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"relative_error": 0.1, "seed": 1},
        {"times": [1]},
        {"times": [1], "shots": 99, "seed": 1},
    ],
    ids=["rate", "estimate", "curves", "shots"],
)
def test_the_page_s_protocol_is_stored(unreliable, asked, here, no_solving):
    def run(protocol):
        return ct.sweep(ct.codes.bit_flip(), ct.noise.bit_flip(1), protocol, **asked, store="a.db")

    first, of_jump = run(unreliable), run(ct.protocols.Jump(100)).table()
    name = "correctable_overlap" if "times" in asked else "logical_error_rate"
    np.testing.assert_array_equal(first.table()[name], of_jump[name])
    assert list(first.table()["success"]) == [0.5]
    no_solving()
    assert run(unreliable) == first


def test_users_can_name_the_kinds_of_object():
    assert isinstance(ct.noise.bit_flip(1), ct.Noise)
    assert isinstance(ct.protocols.Jump(1), ct.Protocol)
    assert isinstance(ct.filters.Bayesian(), ct.Filter)


def test_no_public_argument_is_untyped():
    modules = (ct, ct.codes, ct.noise, ct.protocols, ct.filters)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    classes = [item for item in public if isinstance(item, type)]
    public += [
        member
        for cls in classes
        for name, member in vars(cls).items()
        if name == "__init__" or name[0] != "_"
    ]
    hints = [hint for item in public for hint in getattr(item, "__annotations__", {}).values()]
    assert len(hints) > 200
    assert not [hint for hint in hints if hint in (typing.Any, "Any")]
