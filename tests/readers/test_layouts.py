"""Layouts in the manner of many publishers and tools, each filled with the simulated history."""

import pytest

from tests.readers.samples import DAYS, LONG, MONTHS, SHORT, assert_series, codes, column, comma, lines, read, refusal

PLAIN = lines("{d},{a}")
BOTH = lines("{d},{a},{b}")
GERMAN = lines(lambda d, a, **_: f"{d:%d.%m.%Y};{comma(a)}")
ROWS = PLAIN.splitlines(keepends=True)

ONE_SERIES = {
    "no header": PLAIN,
    "newest first": "date,rate\n" + "".join(reversed(ROWS)),
    "shuffled": "date,rate\n" + "".join(ROWS[::2] + ROWS[1::2]),
    "rows repeated": "date,rate\n" + PLAIN + PLAIN,
    "date last": "rate,date\n" + lines("{a},{d}"),
    "titles": "Money market\nDownloaded on 2024-03-01\n\ndate,rate\n" + PLAIN,
    "dated metadata": "Start,2023-12-11\nEnd,2024-02-02\nObservations,40\n\ndate,rate\n" + PLAIN,
    "title that is a date": "2024-03-01,\nDate,Rate\n" + PLAIN,
    "comments": "# rates, daily\n# made 2024-03-01 10:00\ndate,rate\n" + PLAIN + "# end\n",
    "units row": "date,rate\n,%\n" + PLAIN,
    "footer": "date,rate\n" + PLAIN + "\nSource: a bank\nAverage,5.1\nMax,5.9\nLast updated,2024-03-01\n(c) 2024\n",
    "empty rows and columns": ",,,\n,date,,rate,\n,,,\n" + lines(",{d},,{a},\n,,,,"),
    "pandas index": ",date,rate\n" + lines("{i},{d},{a}"),
    "two indexes": ",Unnamed: 0,date,rate\n" + lines("{i},{i},{d},{a}"),
    "filtered index": ",date,rate\n" + lines(lambda i, d, a, **_: f"{3 * i + i % 2},{d},{a}"),
    "R row names": '"date","rate"\n' + lines('"{i}",{d},{a}'),
    "R zoo": '"Index" "rate"\n' + lines("{d} {a}"),
    "R xts": "           rate\n" + lines("{d} {a}"),
    "header on each page": "date,rate\n" + "".join(ROWS[:20]) + "\nPage 2\ndate,rate\n" + "".join(ROWS[20:]),
    "year headings": "date,rate\n2023,\n" + "".join(ROWS[:15]) + "2024,\n" + "".join(ROWS[15:]),
    "tabs": "date\trate\n" + lines("{d}\t{a}"),
    "bars": "date|rate\n" + lines("{d}|{a}"),
    "markdown": "| date | rate |\n|---|---:|\n" + lines("| {d} | {a} |"),
    "spaces": "DATE          VALUE\n" + lines("{d}   {a:6.2f}"),
    "spaces and month names": "Date  Rate\n" + lines("{d:%d %b %Y} {a}"),
    "declared delimiter": "sep=;\nDatum;Zins\n" + GERMAN,
    "German": "Datum;Zins\n" + GERMAN,
    "German without header": GERMAN,
    "German with tabs": GERMAN.replace(";", "\t"),
    "German with spaces": GERMAN.replace(";", " "),
    "quoted commas": "date,taux\n" + lines(lambda d, a, **_: f'{d},"{comma(a)}"'),
    "whole lines quoted": '"date,rate"\n' + lines('"{d},{a}"'),
    "guarded cells": "date,rate\n" + lines('="{d}",="{a}"'),
    "unclosed quote": '"Rates\ndate,rate\n' + PLAIN,
    "trailing delimiters": "date,rate\n" + lines("{d},{a},"),
    "flag": "date,rate,flag\n" + lines(lambda i, d, a, **_: f"{d},{a},{'AEP'[i % 3]}"),
    "numeric flag": "date,rate,estimated\n" + lines(lambda i, d, a, **_: f"{d},{a},{i % 2}"),
    "volume": "date,rate,Volume (bn)\n" + lines("{d},{a},{b}"),
    "unnamed volume": lines(lambda i, d, a, **_: f"{d},{a},{41000 + 37 * i * i}"),
    "change": "date,rate,Change %\n" + lines("{d},{a},-0.{i}%"),
    "price": "date,Price,High Rate\n" + lines("{d},98.{i},{a}"),
    "stacked with amounts": "date,series,value,unit\n" + lines("{d},A,{a},percent\n{d},C,{b},USD billions"),
    "weekday": "day,date,rate\n" + lines("{d:%a},{d},{a}"),
    "calendar columns": "date,year,month,rate\n" + lines("{d},{d.year},{d.month},{a}"),
    "date in parts": "Year,Month,Day,Rate\n" + lines("{d.year},{d.month},{d.day},{a}"),
    "parts without header": lines("{d.year} {d.month} {d.day} {a}"),
    "date and time apart": "Date,Time,Rate\n" + lines("{d},17:00,{a}"),
    "publication date first": "Publication date,Reference date,Rate\n"
    + lines(lambda i, d, a, **_: f"{DAYS[min(i + 1, 39)]},{d},{a}"),
    "vintages": "realtime_start,realtime_end,date,value\n" + lines("2024-03-01,9999-12-31,{d},{a}"),
    "SDMX": "KEY,FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,TITLE,UNIT,UNIT_MULT\n"
    + lines("EST.B.X,B,U2,{d},{a},A,3,Euro short-term rate,PC,0"),
    "ECB portal": '"DATE","TIME PERIOD","Rate (EST.B.EU000A2X2A25.WT)"\n' + lines('"{d}","{d:%d %b %Y}","{a}"'),
    "Norges Bank": "FREQ;Frequency;TENOR;Tenor;DECIMALS;TIME_PERIOD;OBS_VALUE\n"
    + lines(lambda d, a, **_: f"B;Business;3M;3 months;2;{d};{comma(a)}"),
    "Riksbank": "Period;Grupp;Serie;Värde\n" + lines(lambda d, a, **_: f"{d};Räntor;Styrränta;{comma(a)}"),
    "Banque de France": "Titre :;Taux\nCode série :;FM.D.FR\nUnité :;Pourcentage (PC)\nMagnitude :;Unités (0)\n"
    + lines(lambda d, a, **_: f"{d:%d/%m/%Y};{comma(a)}"),
    "Czech": "Datum|Sazba v %\n" + lines(lambda d, a, **_: f"{d.day}. {d.month}. {d.year}|{comma(a)}"),
    "Bloomberg": "Security,USGG3M Index\nStart Date,12/11/2023\nPeriod,D\n\nDate,PX_LAST\n" + lines("{d:%m/%d/%Y},{a}"),
    "Datastream": "Start,11/12/2023\nEnd,02/02/2024\nName,US T-BILL\nCode,FRTBS3M\n" + lines("{d:%d/%m/%Y},{a}"),
    "French library": "This file was made from the 202402 database.\n\n,RF\n"
    + lines("{d:%Y%m%d},   {a}")
    + "\nCopyright 2024\n",
    "across the top": "Series," + ",".join(map(str, DAYS)) + "\nBill," + ",".join(map(str, SHORT)),
    "web page": "<html><table><tr><th>Date<th>Rate</tr>" + lines("<tr><td>{d}</td><td>{a}%</td></tr>") + "</table>",
    "XML attributes": "<?xml version='1.0'?><D><S ID='X'>"
    + lines("<Obs TIME_PERIOD='{d}' OBS_VALUE='{a}'/>")
    + "</S></D>",
    "XML elements": "<rates>" + lines("<row><date>{d}</date><rate>{a}</rate></row>") + "</rates>",
}

MONTHLY = {
    "Statistics Canada": '"REF_DATE","GEO","Rates","UOM","UOM_ID","SCALAR_ID","VEC","COORDINATE","VALUE","DECIMALS"\n'
    + lines('"{d:%Y-%m}","Canada","Bank rate","Percent","239","0","v122530","1.1","{a}","2"', MONTHS),
    "OECD": "LOCATION,INDICATOR,MEASURE,FREQUENCY,TIME,Value,Flag Codes\n"
    + lines("AUS,STINT,PC_PA,M,{d:%Y-%m},{a},", MONTHS),
    "Eurostat": "freq,int_rt,geo\\TIME_PERIOD\t"
    + "\t".join(f"{d:%Y-%m} " for d in MONTHS)
    + "\nM,IRT_M3,EA\t"
    + "\t".join(f"{a} {'e' * (a > 5.2)}" for a in SHORT),
    "Eurostat flags": "date,rate\n" + lines(lambda i, d, a, **_: f"{d},{a} {['b', 'ep', 'd', ''][i % 4]}", MONTHS),
    "IMF": "Country Name,Country Code,Indicator Name,"
    + ",".join(f"{d.year}M{d.month}" for d in MONTHS)
    + "\nNorway,142,Bill rate,"
    + ",".join(map(str, SHORT)),
    "years, quarters and months": "Title,Bank rate\n"
    + lines("{d.year},{b}", MONTHS[::12])
    + lines(lambda d, b, **_: f"{d.year} Q{d.month // 3 + 1},{b}", MONTHS[::3])
    + lines("{d:%Y %b},{a}", MONTHS),
    "yearly table below": ",Bill\n" + lines("{d:%Y%m},{a}", MONTHS) + "\nAnnual\n,Bill\n2021,5.1\n2022,5.3\n",
    "periods from and to": "From,To,Rate\n" + lines("{d},{d:%Y-%m}-28,{a}", MONTHS),
    "labour statistics": "Series ID,Year,Period,Value\n" + lines("X1,{d.year},M{d:%m},{a}", MONTHS),
    "Bank of Japan": "Series code,FM02'STRACLUCON\nName of time-series,Call Rate\nUnit,percent per annum\n"
    "Start of the time-series,2021/01\nLast update,2024/05/02\n" + lines("{d:%Y/%m},{a}", MONTHS),
    "Shiller": "Date,Rate GS10\n" + lines(lambda d, a, **_: f"{d.year + d.month / 100:g},{a}", MONTHS),
    "year shown once": "Year,Month,Rate\n"
    + lines(lambda d, a, **_: f"{d.year if d.month == 1 else ''},{d:%B},{a}", MONTHS),
    "months across": "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    + "".join(f"{2021 + y}," + ",".join(map(str, SHORT[12 * y : 12 * y + 12])) + "\n" for y in range(4)),
}

TWO_TENORS = {
    "wide": "Date,3 Mo,10 Yr\n" + BOTH,
    "long": "date,tenor,rate\n" + lines("{d},3M,{a}\n{d},10Y,{b}"),
    "stacked": "series,date,value\n" + lines("DGS3MO,{d},{a}") + lines("DGS10,{d},{b}"),
    "stacked without header": lines("3M,{d},{a}") + lines("10Y,{d},{b}"),
    "tenor in years": "date,maturity,yield\n" + lines("{d},0.25,{a}\n{d},10,{b}"),
    "tenor in months": "date,term (months),yield\n" + lines("{d},3,{a}\n{d},120,{b}"),
    "long with index": ",date,variable,value\n"
    + lines(lambda i, d, a, b: f"{2 * i},{d},3M,{a}\n{2 * i + 1},{d},10Y,{b}"),
    "date shown once": "date,tenor,rate\n" + lines("{d},3M,{a}\n,10Y,{b}"),
    "side by side": "Date,3M,,Date,10Y\n" + lines(lambda i, d, a, **_: f"{d},{a},,{DAYS[~i]},{LONG[~i]}"),
    "titled side by side": "3M bill,,,10Y note,\nDate,Last,,Date,Last\n" + lines("{d},{a},,{d},{b}"),
    "one below the other": "Date,3M\n" + PLAIN + "\nDate,10Y\n" + lines("{d},{b}"),
    "titled blocks": "3-month bill\nDate,Rate\n" + PLAIN + "\n10-year note\nDate,Rate\n" + lines("{d},{b}"),
    "blocks with titles alone": "3-month bill\n" + PLAIN + "\n10-year note\n" + lines("{d},{b}"),
    "two header rows": ",Bills,Bonds\nDate,3 months,10 years\n" + BOTH,
    "pandas levels": "Price,Close,Close\nTicker,3M,10Y\nDate,,\n" + BOTH,
    "numbers for names": "Date,0.25,10\n" + BOTH,
    "Bank of England curve": "Spot curve,,\n\nMaturity,,\nyears:,0.25,10\n\n" + BOTH,
    "Bank of Canada curve": "Date, ZC025YR, ZC1000YR,\n"
    + lines(lambda d, a, b, i: f"{d}, {a / 100:.6f}, {b / 100:.6f},"),
    "Reserve Bank of Australia": "F1 INTEREST RATES\nTitle,3-month bills,10-year bonds\nFrequency,Daily,Daily\n"
    "Units,Per cent,Per cent\n\nPublication date,05-Feb-2024,05-Feb-2024\nSeries ID,FIRMMBAB90D,FCMYGBAG10D\n"
    + lines("{d:%d-%b-%Y},{a},{b}"),
    "legend": "id,label\nV1,Bills of 3 months\nV2,Bonds of 10 years\n\ndate,V1,V2\n" + BOTH,
    "aligned": "Date          3 Mo   10 Yr\n" + lines("{d}  {a:6.2f}  {b:6.2f}"),
    "transposed": "\n".join(",".join(map(str, row)) for row in (["", *DAYS], ["3M", *SHORT], ["10Y", *LONG])),
    "Japanese": "基準日,3ヶ月,１０年\n" + BOTH,
    "Chinese": "日期,3月,10年\n" + BOTH,
    "Russian": "Дата;3 мес.;10 лет\n" + lines(lambda d, a, b, i: f"{d:%d.%m.%Y};{comma(a)};{comma(b)}"),
    "long with units": "date,tenor,value,unit\n" + lines(lambda d, a, b, i: f"{d},3M,{a},%\n{d},10Y,{b * 100:.0f},bp"),
    "joined files": "Date,3M,10Y\n" + lines("{d},{a},{b}", DAYS[:20]) + "Date,10Y,3M\n" + lines("{d},{b},{a}"),
    "mixed units": "date,3M (%),10Y (bp)\n" + lines(lambda d, a, b, i: f"{d},{a},{b * 100:.0f}"),
}


@pytest.mark.parametrize("name", ONE_SERIES)
def test_one_series(name):
    reading = read(ONE_SERIES[name])
    assert_series(column(reading))
    assert codes(reading) <= {"unit_guessed"}


@pytest.mark.parametrize("name", MONTHLY)
def test_monthly_series(name):
    assert_series(column(read(MONTHLY[name])), days=MONTHS)


@pytest.mark.parametrize("name", TWO_TENORS)
def test_two_tenors(name):
    reading = read(TWO_TENORS[name])
    assert len(reading.columns) == 2
    assert_series(column(reading, "3M"))
    assert_series(column(reading, 10), LONG)


def test_quotes_of_a_market_site_keep_their_prices_and_lose_the_rest():
    reading = read('"Date","Price","Open","Vol.","Change %"\n' + lines('"{d:%b %d, %Y}","{a}","{b}","1.2K","0.4%"'))
    assert [one.info.name for one in reading.columns] == ["Price", "Open"]
    assert [one.name for one in reading.skipped] == ["Vol.", "Change %"]
    assert_series(column(reading, "price"))


def test_dated_remarks_are_not_observations():
    assert_series(column(read("Latest,\n2024-03-01,7.77\n\nDate,Rate\n" + PLAIN), "Rate"))
    assert_series(column(read("date,rate\n" + PLAIN + "\nNotes\n2024-01-02,The method changed\n")))


def test_years_across_the_top():
    years = range(1984, 2024)
    reading = read(
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-03-28",\n\nCountry Name,Code,Indicator Name,'
        + ",".join(map(str, years))
        + "".join(
            f"\n{name},{name[:3]},Lending rate (%)," + ",".join(map(str, r))
            for name, r in (("Chile", SHORT), ("Peru", LONG))
        )
    )
    assert_series(column(reading, "Peru"), LONG, [DAYS[0].replace(year, 1, 1) for year in years])


def test_aligned_text_with_holes_keeps_each_value_under_its_name():
    body = lines(lambda i, d, a, b: f"{d}  {'' if i < 5 else a:>6}  {b:6.2f}")
    reading = read("Date            3M     10Y\n" + body)
    assert_series(column(reading, "3M"), SHORT[5:], DAYS[5:])
    assert_series(column(reading, "10Y"), LONG)


@pytest.mark.parametrize(
    "content",
    [
        lines("{a}"),
        "rate\n" + lines("{a}"),
        ",0\n" + lines("{i},{a}"),
        "t,r\n" + lines(lambda i, a, **_: f"{i / 252:.4f},{a}"),
    ],
)
def test_rates_without_dates(content):
    reading = read(content)
    assert_series(column(reading), days=None)
    assert "no_dates" in codes(reading)


@pytest.mark.parametrize(
    ("code", "content"),
    {
        "short_rows": "date,3M,10Y\n" + lines(lambda i, d, a, b: f"{d},{b}" if i == 7 else f"{d},{a},{b}"),
        "cut_short": lines("{d},{a:.2f}")[:-2],
        "rows_skipped": "".join([*ROWS[:15], "Dec 2023,5.5\n", *ROWS[15:]]),
        "unit_doubtful": "Spreads in bp are in another file\ndate,rate\n" + PLAIN,
        "coarse_rounding": "date,rate,flag\n" + lines(lambda d, a, **_: f"{d},{comma(a)}"),
        "rate_not_annual": ",RF\n" + lines(lambda d, a, **_: f"{d:%Y%m},{a / 12:.2f}", MONTHS),
        "date_origin_guessed": "date,rate\n" + lines(lambda i, a, **_: f"{19700 + i},{a}"),
    }.items(),
    ids=lambda value: value[:18],
)
def test_what_cannot_be_settled_is_reported(code, content):
    assert code in codes(read(content))


@pytest.mark.parametrize("at", [0, 20, 39])
@pytest.mark.parametrize("label", ["", "oops", "2024-01-0x"])
def test_a_row_that_lost_its_date_is_reported(at, label):
    reading = read("date,rate\n" + PLAIN.replace(str(DAYS[at]), label))
    assert_series(column(reading), SHORT[:at] + SHORT[at + 1 :], DAYS[:at] + DAYS[at + 1 :])
    assert "rows_skipped" in codes(reading)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("", "empty_file"),
        ("date,rate\n", "no_table"),
        ("Dear all,\nthe rates are attached.\n", "no_table"),
        ("date,target\n" + lines("{d},5.25-5.50"), "no_rates"),
        ("year,rate\n2001-02,5.1\n2002-03,5.2\n2003-04,5.3\n", "invalid_date"),
        ("date,rate\n" + lines("{d:%d-%b},{a}"), "invalid_date"),
        ("date,rate\n" + lines("{d:%Y%j},{a}"), "unreadable_dates"),
        ("date,volume\n" + PLAIN, "no_rates"),
        ("date,rate\n" + lines(lambda d, a, **_: f"{d},{comma(a)}"), "ragged_rows"),
        (lines(lambda d, a, **_: f"{d},{comma(a)}"), "ragged_rows"),
        ("date,rate\n" + PLAIN + lines("{d},{b}"), "duplicate_dates"),
        ("date,rate\n" + lines("day {i} of 2024,{a}"), "unreadable_dates"),
        ("date,rate\n" + lines("########,{a}"), "unreadable_dates"),
        ("Made on,2024-03-01,1.5\ndate,rate\n" + lines("w{i}y24,{a}"), "unreadable_dates"),
        ("date a b\n" + lines(lambda i, d, a, b: f"{d} {a} {b}" if i % 7 else f"{d} {b}"), "ragged_rows"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "unsupported_format"),
        ("%PDF-1.7\n", "unsupported_format"),
    ],
    ids=lambda value: value[:18],
)
def test_refusals_name_the_cause(content, code):
    assert refusal(content).code == code
