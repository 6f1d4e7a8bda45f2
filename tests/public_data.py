"""The public histories and reference values, which are read in place and never committed."""

import json
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_path(relative):
    path = SHARED / relative
    if not path.exists():
        reason = f"{relative} is not in a `shared` folder beside the checkout"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def data_file(name):
    return shared_path(f"data/{name}")


def reference(name):
    return json.loads(shared_path(f"reference/{name}.json").read_text())
