"""FRED's series codes, with what FRED or a user adds to them."""

import pytest

from driftline.schema.datasets import Hints
from driftline_service.readers import read_rates


def read(*names):
    rows = [f"2024-01-{day}" + f",5.{day}" * len(names) for day in range(15, 20)]
    return read_rates("\n".join([f"DATE,{','.join(names)}", *rows]).encode(), Hints())


@pytest.mark.parametrize("suffix", ["CHG", "CH1", "PCH", "PC1", "PCA", "CCH", "CCA"])
def test_a_series_downloaded_as_changes_is_no_rate(suffix):
    reading = read("DGS10", f"DGS10_{suffix}")
    assert [one.info.name for one in reading.columns] == ["DGS10"]
    assert "changes" in reading.skipped[0].reason


@pytest.mark.parametrize(("name", "tenor"), [("DTB3 (%)", 0.25), ("DGS10 %", 10), ("DTB6_20240503", 0.5)])
def test_a_unit_or_a_vintage_does_not_hide_the_tenor(name, tenor):
    assert read(name).columns[0].info.tenor == tenor
