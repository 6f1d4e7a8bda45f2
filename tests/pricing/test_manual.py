"""The examples in the README and in the pages on models and valuation run as written."""

import json
import re
from pathlib import Path

import pytest

from tests.pricing.asking import FLAT, ask_yields

ROOT = Path(__file__).parents[2]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_readme(stack, monkeypatch, capsys):
    monkeypatch.setenv("DRIFTLINE_URL", stack.url)
    monkeypatch.chdir(ROOT)
    (example,) = examples("README.md", "python")
    exec(example, {})
    value, error = map(float, capsys.readouterr().out.splitlines()[-1].split())
    assert 0 < error < 5e-4 < 90 < value < 110


@pytest.mark.parametrize("example", examples("docs/models.md", "json"), ids=lambda text: json.loads(text)["family"])
def test_models(example):
    low, high = ask_yields(json.loads(example), [5], states=[0.04, 0.05], curve=FLAT).yields
    assert 0.004 < high[0] - low[0] < 0.01


@pytest.mark.parametrize("route", ["yields", "prices"])
def test_requests(http, route):
    requests = dict(zip(("yields", "prices"), examples("docs/valuation.md", "json"), strict=True))
    assert http.post(f"/v1/{route}", json=json.loads(requests[route])).json()["result"]["warnings"] == []
