import io
import zipfile
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest

from sof.errors import SofError
from sof.formats.table import reader as table_module
from sof.formats.table.csv_out import write_csv
from sof.formats.table.reader import parse_table, read_table
from sof.formats.table.times import table_times
from sof.formats.text import decode_text
from sof.formats.wind import WindOptions
from tests.formats.saving import WAYS, saved, workbook

CLEAN = "file,time,value\n" + "".join(f"{n}.spc,2026-04-23T13:00:0{n}Z,{n - 2}.25\n" for n in range(6))
NOON_S = pd.Timestamp("2026-04-23T12:00:00Z").timestamp()


def table(text, **options):
    return parse_table(text.encode(), "t.csv", WindOptions(**options))


def times(*cells, heading="time", **options):
    return table_times(table(f"{heading};x\n" + "".join(f"{cell};1\n" for cell in cells), **options))


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_same_table(way):
    read = parse_table(saved(CLEAN, way), "t.csv")
    assert read.text(read.require("file")) == [f"{n}.spc" for n in range(6)]
    assert read.numbers(read.require("value")).tolist() == [float(f"{n - 2}.25") for n in range(6)]
    assert (table_times(read) - NOON_S).tolist() == [3600 + n for n in range(6)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe 20 °C, 5 µm", "cp1252"),
        ("风速 (m/s)", "gbk"),
        ("Скорость ветра", "cp1251"),
        ("Ünï 风", "utf-32"),
    ],
)
def test_code_pages_are_told_apart(text, encoding):
    assert decode_text(text.encode(encoding), "t") == text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('a,b\n"1,020.9",1\n998.5,2\n', [1020.9, 998.5]),
        ("a;b\n1.020,9;1\n998,5;2\n", [1020.9, 998.5]),
        ("a;b\n1,020;1\n2,125;2\n", [1.02, 2.125]),
        ('a,b\n"1,020",1.5\n998,2.5\n', [1020, 998]),
        ("a,b\n１２.５,1\n−3,2\n(4),3\n", [12.5, -3, -4]),
        ("a_hpa,b\n5 hPa,1\n6 hPa,2\n", [5, 6]),
        ("a,b\n#N/A,1\ninf,2\n,3\n7,4\n", [np.nan, np.nan, np.nan, 7]),
        ('a,b,note\n1,2,"two\nlines"\n3,4,x\n', [1, 3]),
        ('a,b,note\n1,2,"open\n3,4,x\n5,6,y\n', [1, 3, 5]),
    ],
)
def test_numbers(text, expected):
    np.testing.assert_array_equal(table(text).numbers(0), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a;b\n1.020;0,5\n2.125;0,6\n",
            'line 2: "1.020".*decimal mark or a thousands separator.*Set decimal',
        ),
        ('a,b\n"1,020",1\n"2,125",2\n', "decimal mark or a thousands separator"),
        ("a_hpa,b\n5 kPa,1\n6 kPa,2\n", 'line 2: "5 kPa" under "a_hpa" is not a number'),
        ("a,b\n1,2\n\nabout 3,4\n5,6\n", 'line 4: "about 3"'),
        ("a,b\n4,15,358,5\n4,25,1,5\n", "another number of cells"),
        ("1,2\n3,4\n", "no row of column names"),
        (" \n", "is empty"),
        ("\x01\x02\x03\x04" * 50, "not a text file"),
    ],
)
def test_doubtful_numbers_and_files_are_refused(text, message):
    with pytest.raises(SofError, match=message):
        table(text).numbers(0)


def test_the_decimal_setting_resolves_the_doubt():
    assert table("a;b\n1.020;0,5\n", decimal=",").numbers(0).tolist() == [1020]


def test_a_missing_or_repeated_column_is_named():
    with pytest.raises(SofError, match='no column "latitude". Did you mean "latitud"'):
        table("latitud,b\n1,2\n").require("latitude")
    with pytest.raises(SofError, match='2 columns named "a"'):
        table("a,A\n1,2\n").require("a")


@pytest.mark.parametrize(
    "cell",
    [
        "2026-04-23 12:00", "20260423120000", "20260423T120000Z", "2026年4月23日 12:00:00", "2026/4/23 下午12:00:00",
        "23.04.26 12:00", "4/23/2026 12:00 PM", "Apr 23, 2026 12:00:00", "23 avril 2026 12h00", "23.04.2026 12.00.00",
        "Thu Apr 23 12:00:00 2026", "Thu, 23 Apr 2026 14:00:00 +0200", "2026-04-23 14:00:00 CEST", "46135,5",
        "2026-04-23 06:00:00 UTC-6", "2026-04-23 12:00:00,000", "1776945600", "1776945600000",
        "2026-04-22 24:00 -12:00",
    ],
)  # fmt: skip
def test_spellings_of_one_instant(cell):
    assert times(cell, time_zone="UTC").tolist() == [NOON_S]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time (UTC),x\n23/04/2026,12:00:00,1\n",
        "Times are UTC\nyear,month,day,hour,x\n2026,4,23,12,1\n",
        "Time zone: UTC+2\ntime,x\n2026-04-23 14:00,1\n",
        "time_local,time_utc,x\n2026-04-23 14:00,2026-04-23 12:00,1\n",
        "time (CEST),x\n2026-04-23 14:00,1\n",
        "Times are UTC\n#YY MM DD hh mm speed\n#yr mo dy hr mn m/s\n2026 04 23 12 00 1\n",
        "MJD,x\n61153.5,1\n",
        "date time_UTC x\n2026-04-23 12:00:00 1\n",
        "All times UTC\ndate,time,x\n46135,12:00,1\n46135,12:01,1\n",
    ],
)
def test_times_from_several_columns_and_stated_zones(text):
    assert table_times(table(text))[0] == NOON_S


def test_a_workbooks_date_and_time_columns():
    rows = [["Date", "Time UTC", "x"], *([datetime(2026, 4, 23), time(12, minute), 1] for minute in (0, 1))]
    assert table_times(parse_table(workbook({"a": rows}), "t.xlsx")).tolist() == [NOON_S, NOON_S + 60]


def test_the_order_of_day_and_month_is_proven_or_asked_for():
    with pytest.raises(
        SofError, match=r'line 2: "03/04/2026 10:00" could be 3 April or 4 March. Set day_first'
    ):
        times("03/04/2026 10:00", time_zone="UTC")
    third_of_april = pd.Timestamp("2026-04-03T23:59Z").timestamp()
    assert times("03/04/2026 23:59", time_zone="UTC", day_first=True)[0] == third_of_april
    assert times("03/04/2026 23:59", "04/04/2026 00:00", time_zone="UTC")[0] == third_of_april
    with pytest.raises(SofError, match="some dates have the day first and others the month"):
        times("23/04/2026 10:00", "04/23/2026 10:00", time_zone="UTC")


def test_a_zone_is_never_guessed_or_overruled():
    with pytest.raises(SofError, match=r"line 2: .*no time zone. Set time_zone .* under \[wind\]"):
        times("2026-04-23 12:00")
    with pytest.raises(SofError, match="no time zone"):
        table_times(table("Exported 2026-05-01 10:00 UTC\ntime,x\n2026-04-23 12:00,1\n"))
    with pytest.raises(SofError, match="no time zone"):
        times("2026-04-23 12:00 CST")
    with pytest.raises(SofError, match="says that its times are UTC"):
        times("2026-04-23 12:00", heading="time (UTC)", time_zone="UTC+2")


def test_named_zones_daylight_saving_and_clock_offset():
    assert times("2026-04-23 13:59:57", time_zone="europe/berlin", clock_offset_s=3)[0] == NOON_S
    autumn = [f"2026-10-25 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
    assert set(np.diff(times(*autumn, time_zone="Europe/Berlin"))) == {1800}
    with pytest.raises(SofError, match="daylight saving"):
        times("2026-10-25 02:30", time_zone="Europe/Berlin")


def test_times_of_day_need_a_date_and_pass_midnight():
    with pytest.raises(SofError, match="has no date. Set date"):
        times("23:59:59", time_zone="UTC")
    assert (times("23:59:59", "00:00:01", time_zone="UTC", date="2026-04-23") - NOON_S).tolist() == [
        43199,
        43201,
    ]


def test_an_unusual_spelling_takes_a_format():
    with pytest.raises(SofError, match="is not a whole date and time. Set time_format"):
        times("2026 113 1200", time_zone="UTC")
    assert times("2026 113 1200", time_zone="UTC", time_format="%Y %j %H%M")[0] == NOON_S


def test_a_format_spans_a_date_and_a_time_column():
    read = table("date,time,x\n260423,120000,1\n", time_zone="UTC", time_format="%y%m%d %H%M%S")
    assert table_times(read)[0] == NOON_S


def test_a_bare_date_is_midnight_only_between_its_neighbours():
    assert np.diff(times("23/04/2026 23:59:50", "24/04/2026", time_zone="UTC")).tolist() == [10]
    assert np.isnan(times("23/04/2026 12:00:00", "23/04/2026", time_zone="UTC")[1])


def test_elapsed_seconds_are_not_taken_for_days():
    with pytest.raises(SofError, match="elapsed seconds"):
        times("45000.5", "45001.5", time_zone="UTC")


def test_two_sheets_with_tables_need_a_choice():
    book = workbook({"North": [["a", "b"], [1, 2]], "South": [["a", "b"], [3, 4]]})
    with pytest.raises(SofError, match='sheets "North", "South". Set sheet'):
        parse_table(book, "t.xlsx", WindOptions())
    assert parse_table(book, "t.xlsx", WindOptions(sheet="south")).numbers(0).tolist() == [3]


def rewritten(book, member, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(member) else old.read(name))
    return out.getvalue()


def test_a_workbook_cannot_claim_more_than_it_holds_or_use_entities():
    book = workbook({"a": [["a", "b"], [1, 2]]})
    vast = rewritten(book, "sheet1.xml", lambda xml: xml.replace(b"A1:B2", b"A1:XFD1048576"))
    assert len(parse_table(vast, "t.xlsx")) == 1
    entity = b'<!DOCTYPE x [<!ENTITY e "7">]>'
    with pytest.raises(SofError, match="not a readable xlsx"):
        parse_table(
            rewritten(book, "sheet1.xml", lambda xml: entity + xml.replace(b">2<", b">&e;<")), "t.xlsx"
        )
    size_field = book.index(b"PK\x01\x02") + 24
    with pytest.raises(SofError, match="unpacks to more than 512 MiB"):
        parse_table(book[:size_field] + (2**31).to_bytes(4, "little") + book[size_field + 4 :], "t.xlsx")


def test_limits_on_rows_columns_and_cells(monkeypatch):
    with pytest.raises(SofError, match="more than 4096 columns"):
        table("a," * 5000 + "\n" + "1," * 5000)
    with pytest.raises(SofError, match="more than 10,000,000 lines"):
        table("\n" * 10_000_001 + "a")
    with pytest.raises(SofError, match="line 2: the line has 131,072 letters"):
        table("a,b\n" + "1" * 200_000)
    monkeypatch.setattr(table_module, "MAX_TABLE_CELLS", 10)
    with pytest.raises(SofError, match="more than 10 cells"):
        table(CLEAN)


def test_written_tables_are_safe_and_read_back(tmp_path):
    frame = pd.DataFrame(
        {
            "time": pd.to_datetime(["2026-04-23T14:00:00.25+02:00", None]),
            "=name": ["=1+1", 'a "b", c'],
            "value": [-1 / 3, np.inf],
            "valid": [True, False],
        }
    )
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines() == [
        "time,'=name,value,valid",
        "2026-04-23T12:00:00.250Z,'=1+1,-0.333333333333,True",
        ',"a ""b"", c",,False',
    ]
    assert read_table(tmp_path / "out.csv").text(1)[1] == 'a "b", c'


def test_a_workbook_over_the_limit_is_refused_before_it_is_parsed():
    rows = b"</not-well-formed>" + b"<row/>" * 2**20 + b"</sheetData>"
    book = rewritten(
        workbook({"a": [["a", "b"]]}), "sheet1.xml", lambda xml: xml.replace(b"</sheetData>", rows)
    )
    with pytest.raises(SofError, match="more than 1,048,576 rows"):
        parse_table(book, "t.xlsx")


def test_a_number_is_asked_about_where_the_table_holds_both_marks():
    with pytest.raises(SofError, match="decimal mark or a thousands separator"):
        table("a;b;c\n1.280;2,5;0.5\n").numbers(0)
