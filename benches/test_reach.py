"""The largest problems, each in a process of its own, with start-up and tables included."""

import subprocess
import sys

import largest
import ledger
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")

GROWTH, IMPORT = "peak GB at 100 times the shots", "start Python and import"
for work, (*_, seconds, gigabytes) in largest.PROBLEMS.items():
    ledger.bound(work, "seconds", most=seconds)
    ledger.bound(work, "peak GB", most=gigabytes)
ledger.ratio(GROWTH, "5,000,000 Jump shots", "50,000 Jump shots", most=1.05)
ledger.bound(IMPORT, "seconds", most=0.5)


def python(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize("work", largest.PROBLEMS)
def test_reach(measure, work):
    printed = measure(work, "seconds", lambda: python(largest.__file__, work), once=True)
    answer, peak = map(float, printed.split())
    ledger.FIGURES[work]["peak GB"] = ledger.FIGURES[GROWTH][work] = peak
    assert 0 <= answer <= 1 + 1e-9


def test_import(measure, monkeypatch, tmp_path):
    """With compiled modules, as after an installation."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path))
    assert measure(
        IMPORT, "seconds", lambda: python("-c", "import ctqec_rs; print(ctqec_rs.__version__)")
    )
