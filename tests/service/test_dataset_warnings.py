"""A result repeats a dataset's warnings only where they bear on the observations that it used."""

import numpy as np
import pytest

from tests.service.support import VASICEK

DATES = np.busday_offset("2001-01-01", np.arange(600))
CLEAN = (5 + np.cumsum(np.random.default_rng(3).normal(0, 0.03, 600))).round(4)
AT = 501  # a Tuesday, which weekly sampling passes over


def file(header, *columns):
    rows = [",".join(map(str, row)) for row in zip(DATES, *columns, strict=True)]
    return "\n".join([f"date,{header}", *rows]).encode()


def spoiled(first, stop, value):
    rates = CLEAN.copy()
    rates[first:stop] = value
    return rates


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("code", "rates"),
    [
        ("spikes", spoiled(AT, AT + 1, 9)),
        ("stale_runs", spoiled(AT, AT + 30, CLEAN[AT])),
        ("suspect_zeros", spoiled(AT, AT + 2, 0)),
        ("coarse_rounding", np.r_[CLEAN[:AT].round(2), np.resize([0.01, 0.03, 0.02], 600 - AT)]),
    ],
)
def test_a_fault_is_repeated_only_for_a_period_that_holds_it(client, code, rates):
    dataset = client.upload(file("rate (%)", rates))
    assert code in codes(dataset)
    assert codes(client.fit(dataset, "vasicek")).count(code) == 1
    assert code not in codes(client.fit({"dataset": dataset.id, "end": DATES[AT - 1].item()}, "vasicek"))
    assert code not in codes(client.fit({"dataset": dataset.id, "frequency": "monthly"}, "vasicek"))


def test_a_change_of_unit_casts_doubt_on_either_side_of_it(client):
    dataset = client.upload(file("rate (%)", np.r_[CLEAN[:AT], CLEAN[AT:] / 100]))
    assert "unit_changes" in codes(client.fit({"dataset": dataset.id, "start": DATES[AT].item()}, "vasicek"))


def test_a_command_warns_once_of_the_chosen_column_and_period(cli):
    content = file("3M (%),10Y (%)", CLEAN, spoiled(AT, AT + 1, 9))

    def warnings(*options):
        return cli("fit", "-", "--family", "vasicek", *options, stdin=content).err.count("Warning (spikes)")

    assert warnings("--column", "10y") == 1
    assert warnings("--column", "10y", "--end", DATES[AT - 1]) == 0
    assert warnings("--column", "3m") == 0


def test_a_curve_doubts_a_zero_only_on_its_own_day(client):
    dataset = client.upload(file("1Y (%),10Y (%)", CLEAN, spoiled(AT, AT + 2, 0)))
    for at, is_doubted in ((AT - 1, False), (AT, True)):
        curve = {"type": "dataset", "dataset": dataset.id, "date": DATES[at].item()}
        assert ("suspect_zeros" in codes(client.yields(VASICEK, [1], curve=curve))) == is_doubted


def test_zero_yields_are_not_silently_taken_for_par_yields(client):
    def curve(header, **options):
        dataset = client.upload(file(header, CLEAN, CLEAN + 1))
        return {"type": "dataset", "dataset": dataset.id, "date": "2001-01-01", **options}

    (warning,) = client.yields(VASICEK, [10], curve=curve("SVENY01,SVENY10")).warnings
    assert warning.code == "quote_differs"
    assert '"quote": "zero"' in warning.message
    told = client.yields(VASICEK, [10], curve=curve("SVENY01,SVENY10", quote="zero"))
    assert (told.yields, told.warnings) == ([[pytest.approx(CLEAN[0] / 100 + 0.01)]], [])
    assert client.yields(VASICEK, [10], curve=curve("DGS1,DGS10")).warnings == []


def test_a_tenor_in_months_given_as_years_is_doubted(client):
    dataset = client.upload(file("3 Mo (%)", CLEAN))
    assert "tenor_differs" in codes(client.fit({"dataset": dataset.id, "tenor": 3}, "vasicek"))
    assert "tenor_differs" not in codes(client.fit({"dataset": dataset.id, "tenor": 0.25}, "vasicek"))
