"""JSON in the manner of several APIs and data frames, filled with the simulated history."""

import json

import pandas as pd
import pytest

from tests.readers.samples import DAYS, LONG, SHORT, assert_series, column, comma, read, refusal, unix

ISO = [str(day) for day in DAYS]
PAIRS = list(zip(ISO, SHORT, strict=True))
TRIPLES = list(zip(ISO, SHORT, LONG, strict=True))
RECORDS = [{"date": d, "value": a} for d, a in PAIRS]
FRAME = pd.DataFrame({"3M": SHORT, "10Y": LONG}, index=pd.DatetimeIndex(DAYS, name="date"))
TIME = {"id": "TIME_PERIOD", "values": [{"id": d, "name": d} for d in ISO]}
TENOR = {"id": "TENOR", "values": [{"id": "3M", "name": "3 months"}, {"id": "10Y", "name": "10 years"}]}
SDMX = {
    "dataSets": [
        {
            "series": {
                f"0:{n}": {"observations": {str(i): [x, 0] for i, x in enumerate(r)}}
                for n, r in enumerate((SHORT, LONG))
            }
        }
    ],
    "structure": {"dimensions": {"series": [{"id": "FREQ", "values": [{"id": "B"}]}, TENOR], "observation": [TIME]}},
}

ONE_SERIES = {
    "records": RECORDS,
    "pairs": PAIRS,
    "pairs with header": [["date", "rate"], *PAIRS],
    "by date": dict(PAIRS),
    "columns": {"dates": ISO, "values": SHORT},
    "milliseconds": [[unix(d) * 1000, a] for d, a in zip(DAYS, SHORT, strict=True)],
    "FRED": {
        "units": "lin",
        "count": 40,
        "observations": [{"realtime_start": "2024-03-01", "date": d, "value": str(a)} for d, a in PAIRS],
    },
    "Brazil": [{"data": f"{d:%d/%m/%Y}", "valor": comma(a)} for d, a in zip(DAYS, SHORT, strict=True)],
    "Valet": {
        "terms": {"url": "x"},
        "seriesDetail": {"V1": {"label": "CORRA"}},
        "observations": [{"d": d, "V1": {"v": str(a)}} for d, a in PAIRS],
    },
    "New York Fed": {
        "refRates": [{"effectiveDate": d, "type": "SOFR", "percentRate": a, "volumeInBillions": 1900} for d, a in PAIRS]
    },
    "World Bank": [
        {"page": 1, "total": 40},
        [{"country": {"id": "CL", "value": "Chile"}, "date": d, "value": a, "decimal": 1} for d, a in PAIRS],
    ],
    "Nasdaq": {"dataset": {"id": 7, "name": "Bill", "column_names": ["Date", "Value"], "data": PAIRS}},
    "Banxico": {
        "bmx": {
            "series": [
                {
                    "idSerie": "SF1",
                    "datos": [{"fecha": f"{d:%d/%m/%Y}", "dato": str(a)} for d, a in zip(DAYS, SHORT, strict=True)],
                }
            ]
        }
    },
    "DBnomics": {"series": {"docs": [{"series_code": "X", "period": ISO, "period_start_day": ISO, "value": SHORT}]}},
    "Yahoo": {
        "chart": {
            "result": [
                {
                    "meta": {"symbol": "^IRX", "validRanges": ["1d", "5d"]},
                    "timestamp": [unix(d) + 48000 for d in DAYS],
                    "indicators": {"quote": [{"close": SHORT, "volume": [0] * 40}]},
                }
            ],
            "error": None,
        }
    },
    "Alpha Vantage": {
        "Meta Data": {"1. Symbol": "X"},
        "Time Series (Daily)": {d: {"4. close": str(a)} for d, a in PAIRS},
    },
    "fiscal data": {
        "data": [
            {
                "record_date": d,
                "avg_interest_rate_amt": str(a),
                "src_line_nbr": "1",
                "record_fiscal_year": "2024",
                "record_calendar_month": d[5:7],
            }
            for d, a in PAIRS
        ],
        "meta": {"count": 40},
    },
    ".NET": [{"Date": f"/Date({unix(d)}000)/", "Rate": a} for d, a in zip(DAYS, SHORT, strict=True)],
    "Mongo": [
        {"_id": {"$oid": f"65a{i:021x}"}, "date": {"$date": d + "T00:00:00Z"}, "rate": a}
        for i, (d, a) in enumerate(PAIRS)
    ],
    "longer list of notes": {"codes": [{"id": n, "name": f"c{n}"} for n in range(99)], "data": RECORDS},
}
TWO_TENORS = {
    "wide": [{"date": d, "3M": a, "10Y": b} for d, a, b in TRIPLES],
    "nested": [{"date": d, "rates": {"3M": a, "10Y": b}} for d, a, b in TRIPLES],
    "curve a day": [
        {"date": d, "curve": [{"tenor": "3M", "rate": a}, {"tenor": "10Y", "rate": b}]} for d, a, b in TRIPLES
    ],
    "by date": {"base": "USD", "rates": {d: {"3M": a, "10Y": b} for d, a, b in TRIPLES}},
    "by name": {"3M": RECORDS, "10Y": [{"date": d, "value": b} for d, _, b in TRIPLES]},
    "list of series": [{"name": n, "data": list(zip(ISO, r, strict=True))} for n, r in (("3M", SHORT), ("10Y", LONG))],
    "chart": {"labels": ISO, "datasets": [{"label": "3M", "data": SHORT}, {"label": "10Y", "data": LONG}]},
    "matrix": {"dates": ISO, "tenors": ["3M", "10Y"], "rates": list(zip(SHORT, LONG, strict=True))},
    "SDMX 1": SDMX,
    "SDMX 2": {"meta": {}, "data": {"dataSets": SDMX["dataSets"], "structures": [SDMX["structure"]]}},
    "JSON-stat": {
        "id": ["tenor", "time"],
        "size": [2, 40],
        "value": SHORT + LONG,
        "dimension": {
            "tenor": {"category": {"index": ["3M", "10Y"]}},
            "time": {"category": {"index": {d: i for i, d in enumerate(ISO)}}},
        },
    },
}


@pytest.mark.parametrize("name", ONE_SERIES)
def test_one_series(name):
    assert_series(column(read(json.dumps(ONE_SERIES[name]))))


@pytest.mark.parametrize("name", TWO_TENORS)
def test_two_tenors(name):
    reading = read(json.dumps(TWO_TENORS[name]))
    assert len(reading.columns) == 2
    assert_series(column(reading, "3M"))
    assert_series(column(reading, "10Y"), LONG)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "values"])
@pytest.mark.parametrize("indexed", [True, False])
def test_what_pandas_writes(orient, dates, indexed):
    frame = FRAME if indexed and orient not in ("records", "values") else FRAME.reset_index()
    reading = read(frame.to_json(orient=orient, date_format=dates))
    assert len(reading.columns) == 2
    assert_series(reading.columns[0])
    assert_series(reading.columns[1], LONG)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps([*RECORDS, {"date": "2024-03-01", "value": float("nan")}]),
        "// saved 2024-03-01\n" + json.dumps(RECORDS, indent=1),
        f"```json\n{json.dumps(RECORDS, indent=1)}\n```\n",
    ],
    ids=["lines", "NaN", "comment", "fence"],
)
def test_near_json(text):
    assert_series(column(read(text)))


def test_broken_json_is_refused_with_its_place():
    error = refusal(json.dumps(RECORDS)[:-20])
    assert error.code == "invalid_json"
    assert "line 1" in error.detail


def test_dates_and_values_must_pair_up():
    assert refusal(json.dumps({"dates": ISO[1:], "values": SHORT})).code == "ragged_rows"
    assert refusal(json.dumps({"dates": ISO, "values": SHORT[1:]})).code == "ragged_rows"
