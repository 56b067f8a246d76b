"""The root of the project, and the reference values in tests/data."""

import json
from pathlib import Path

ROOT = Path(__file__).parents[2]
REFERENCE = json.loads((ROOT / "tests/data/values.json").read_text())
