"""Imports run one way, in the order of the tables in docs/architecture.md."""

import ast
import re
import typing

import pytest
from conftest import ROOT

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
