"""Every JSON example in the pages on curves and instruments runs as written."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from driftline.schema.option_calibration import OptionCalibrationRequest
from driftline_worker.handlers.option_calibration import handle
from tests.instruments.booking import CONTEXT, values


def examples(page, shape):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    found = [json.loads(block) for block in re.findall(r"```json\n(.*?)```", text, re.DOTALL)]
    return [example for example in found if isinstance(example, shape)]


@pytest.mark.parametrize("curve", examples("curves.md", dict), ids=lambda curve: curve["type"])
def test_curves(curve):
    assert 90 < values([{"type": "zero_bond", "maturity": 1}], curve=curve)[0] < 100


@pytest.mark.parametrize("book", examples("instruments.md", list), ids=lambda book: book[0]["type"])
def test_instruments(book):
    assert np.abs(values(book, method={"tolerance_bp": 5})).min() > 0


def test_calibration():
    (example,) = examples("instruments.md", dict)
    result = handle(OptionCalibrationRequest.model_validate(example), CONTEXT)
    assert (result.converged, result.warnings) == (True, [])
