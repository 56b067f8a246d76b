import json
import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"

ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((ROOT / "tests/data/values.json").read_text())

pytest.register_assert_rewrite("dense")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Runs the test in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
