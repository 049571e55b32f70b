"""Logs as people save them."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from helpers import INF, D, R
from hypothesis import given, settings
from hypothesis import strategies as st

import asynclip as al

START = datetime(2024, 2, 12, 9, 5)
HOURS = [(30, 31), (0, 28), (5, 5), (5, 32), (28, None), (6, 30)]  # issued, arrived
DELAYS = [3, 0, 3, 1, INF, 0]
COLUMNS = {"issued": "sent", "arrived": "done"}


def text(spell=str, separator=",", absent="", header=("sent", "done")):
    def cell(hours):
        return absent if hours is None else spell(START + timedelta(hours=hours))

    rows = [header, *[(cell(a), cell(b)) for a, b in HOURS]]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return D.Trace(tmp_path / "log", **options)

    return reader


def epoch(when):
    return (when - datetime(1970, 1, 1)).total_seconds()


def mixed(when):
    shifted = when + timedelta(hours=2)
    spellings = f"{when:%Y-%m-%dT%H:%M:%S}Z", f"{shifted:%Y-%m-%d %H:%M:%S}.000+02:00", str(when)
    return spellings[when.hour % 3]


ORDINARY = {
    "clean": text(),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-be"),
    "code page": f"Störungen\n{text()}".encode("cp1252"),
    "gzip": gzip.compress(text().encode()),
    "semicolon": text(separator=";"),
    "excel's hint": "sep=;\n" + text(separator=";"),
    "quoted": text(lambda when: f'"{when}"', header=('"sent"', '"done"')),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "empty rows": text().replace("\n", "\n\n,\n"),
    "title": 'Outages, "all", 2024\n\n' + text(),
    "names": text(separator=" , ", header=(" Sent", "DONE ")),
    "trailing commas": text().replace("\n", ",,\n"),
    "long field": text(header=("sent", "done", "why")).replace(",\n", f",,{'9' * 200_000}x\n"),
    "short row": text().replace(",\n", "\n"),
    "NA": text(absent="NA"),
    "NULL": text(absent="NULL"),
    "mixed iso": text(mixed),
    "short offset": text(lambda w: f"{w}+00"),
    "utc": text(lambda w: f"{w} UTC"),
    "unpadded": text(lambda w: f"{w.year}-{w.month}-{w.day} {w.hour}:{w:%M}"),
    "month first": text(lambda w: f"{w.month}/{w.day}/{w.year} {w:%I:%M:%S %p}"),
    "day first": text(lambda w: f"{w:%d/%m/%Y %I:%M%p}".lower()),
    "dots": text(lambda w: f"{w:%d.%m.%y %H:%M}", ";"),
    "month names": text(lambda w: f"{w:%a, %d %b %Y %H:%M:%S} +0000", ";"),
    "compact": text(lambda w: f"{w:%Y%m%d%H%M%S}"),
    "epoch": text(lambda w: f"{epoch(w):.0f}"),
    "epoch ms": text(lambda w: f"{epoch(w) * 1000:.0f}"),
    "epoch s and ms": text(lambda w: f"{epoch(w) * (1000 if w.hour % 2 else 1):.0f}"),
    "plain": text(lambda w: f"{(w - START) / timedelta(days=1) - 0.5:.4f}"),
    "decimal comma": text(
        lambda w: f"{(w - START) / timedelta(days=1):.4f}".replace(".", ","), ";"
    ),
}


@pytest.mark.parametrize("variant", ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(read, variant):
    assert read(ORDINARY[variant], **COLUMNS).sample().tolist() == DELAYS


def test_frames_and_parquet(read, tmp_path):
    (tmp_path / "log.csv").write_text(text())
    as_text, typed = (
        pd.read_csv(tmp_path / "log.csv", parse_dates=dates) for dates in (False, [0, 1])
    )
    zoned = typed.assign(done=typed["done"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    for frame in (as_text, typed, zoned, typed.set_index("sent")):
        assert D.Trace(frame, **COLUMNS).sample().tolist() == DELAYS
    spans = typed.assign(took=typed["done"] - typed["sent"])
    assert D.Trace(spans, issued="sent", duration="took").sample().tolist() == DELAYS
    assert read(typed.to_parquet(), **COLUMNS).sample().tolist() == DELAYS


@pytest.mark.parametrize(
    ("content", "options", "delays"),
    [
        ("3\n0\nNA\n1\n", {}, [3, 0, INF, 1]),
        ("Delays\n\ndelay\n3\n0.0\n", {}, [3, 0]),
        (pd.DataFrame({"d": [3, None, 0]}).to_csv(index=False), {}, [3, INF, 0]),
        ("id;lag\na;3\nb;\n", {"delay": "lag"}, [3, INF]),
        ("sent,done\n2024-01-01,2024-01-03\n2024-01-02,2024-01-02\n", COLUMNS, [1, 0]),
        ("sent,done\n01/02/2024,02/02/2024\n02/01/2024,13/02/2024\n", COLUMNS, [1, 0]),
        (
            "sent,done\n01/02/2024,01/03/2024\n02/02/2024,NA\n",
            COLUMNS | {"dayfirst": True},
            [1, INF],
        ),
        (
            "sent,done\n01/02/2024,01/03/2024\n02/02/2024,NA\n",
            COLUMNS | {"dayfirst": False},
            [0, INF],
        ),
        (
            "sent,done\n2024-01-01 12:00,2024-01-01T11:30Z\n2024-01-01 12:15,NA\n",
            COLUMNS | {"timezone": "Europe/Paris"},
            [1, INF],
        ),
    ],
)
def test_other_layouts(read, content, options, delays):
    assert read(content, **options).sample().tolist() == delays


@pytest.mark.parametrize(
    ("header", "rows", "options", "first"),
    [
        ("took", ["2024-01-01 0:00;90", "2024-01-01 0:01;0", "2024-01-01 0:02;0"], {}, 1),
        (
            "took",
            ["2024-01-01 0:00;2,5", "2024-01-01 0:01;0", "2024-01-01 0:02;0"],
            {"unit": "min"},
            2,
        ),
        ("Took (ms)", ["2024-01-01 0:00;90000", "2024-01-01 0:01;0", "2024-01-01 0:02;0"], {}, 1),
        ("took", ["2024-01-01 0:00;0:01:30", "2024-01-01 0:01;5 s", "2024-01-01 0:02;PT1S"], {}, 1),
        ("took", ["1700000000000;90", "1700000060000;0", "1700000120000;0"], {"unit": "s"}, 1),
        ("took", ["1700000000;90", "1700000060;0", "1700000120;0"], {}, 1),
        ("took", ["20240131;36", "20240201;0", "20240202;0"], {"unit": "h"}, 1),
        ("took", ["0.1;0.2", "0.2;0", "0.3;0"], {}, 1),  # 0.1 + 0.2 ties with 0.3
        ("took", ["0;1500", "1;0", "2;0"], {"unit": "ms", "time_unit": "s"}, 1),
        ("took", ["0;1.234,5", "1000;0", "2000;0"], {}, 1),
        ("took", ["0;1,234", "1;0", "2;0"], {"decimal": ","}, 1),
        ("took", ["0;1,234", "1;0", "2;0"], {"decimal": "."}, 2),
    ],
)
def test_durations(read, header, rows, options, first):
    trace = read("\n".join([f"at;{header}", *rows]), issued="at", duration=header, **options)
    assert trace.sample().tolist() == [first, 0, 0]


DURATIONS = {"issued": "at", "duration": "took"}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text(), {"issued": "snet", "arrived": "done"}, "Did you mean 'sent'. Valid: sent, done"),
        (text(), {"issued": "sent"}, "exactly one of arrived and duration"),
        (text(), {}, "say which columns to read, of sent, done"),
        ("sent,done,Done \n1,2,3\n", {"issued": "sent", "arrived": "DONE"}, "all named"),
        ("sent,done\n01/02/2024,03/02/2024\n", COLUMNS, "'01/02/2024' may be day first.*dayfirst"),
        (
            "Title\n\nsent,done\n1,2\n\n2,soon\n3,4\n",
            COLUMNS,
            "line 6: 'soon' in column 'done'.*set lost to 'soon'",
        ),
        ('sent,done,why\n1,2,"two\nlines"\n5,4,x\n', COLUMNS, "line 4: '4' .* before its issue"),
        ("sent,done\n2024-02-30,2024-03-01\n", COLUMNS, "line 2: '2024-02-30'"),
        ("sent,done\n2024-02-03,now\n", COLUMNS, "line 2: 'now'"),
        ("sent,done\n2024-02-03 10:00 EST,NA\n", COLUMNS, "line 2"),
        ("sent,done\n2024-02-03,17\n", COLUMNS, "name the column as duration"),
        ('sent,done\n1,"2\n3,4\n', COLUMNS, "line 2: the quotes"),
        ("at,took\n1,2,5\n", DURATIONS, "line 2: more fields .*decimal comma"),
        ("at,took\n1,-2\n", DURATIONS, "line 2: '-2' .* negative"),
        ("at;took\n1;1,234\n", DURATIONS, "line 2: '1,234' .* Set decimal"),
        ("at;took\n1;1.234\n", DURATIONS, "Set decimal"),
        ("at,took\n1,13:05\n", DURATIONS, "line 2: '13:05'"),
        ("at,took\n1,5\n", DURATIONS | {"unit": "ms"}, "Set time_unit"),
        ("at,took\n45334.5,5\n", DURATIONS, "Set time_unit"),
        ("1\n2.5\n", {}, "line 2: '2.5'"),
        ("delay\nsoon\n2\n", {}, "line 2: 'soon'"),
        ("sent,done\n", COLUMNS, "no usable rows"),
        ("", COLUMNS, "empty"),
        (
            "начало,done\n1,2\n".encode("cp1251"),
            {"issued": "начало", "arrived": "done"},
            "set encoding",
        ),
        (gzip.compress(text().encode(), mtime=0)[:-9], COLUMNS, "gzip file is damaged"),
        (b"PK\x03\x04rest", COLUMNS, "zip file is damaged"),
    ],
)
def test_a_faulty_or_ambiguous_file_names_the_cause(read, content, options, message):
    with pytest.raises(al.InputError, match=message):
        read(content, **options)


def test_rows_left_out_are_counted(read):
    trace = read("sent,done\n1,3\nNA,2\n,5\n2,1\n2,2\nx,9\n", drop_invalid=True, **COLUMNS)
    assert (trace.sample().tolist(), trace.skipped, trace.dropped) == ([1, 0], 2, 2)
    assert "no issue time are left out: 2" in trace.notes()[0]


def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("asynclip.inputs.limits.TABLE_BYTES", 10_000)
    with pytest.raises(al.LimitError, match="unpacked"):
        read(gzip.compress(b"0\n" * 100_000))


@given(st.lists(st.tuples(st.integers(0, 9), st.none() | st.integers(0, 9)), min_size=1))
def test_the_definition(rows):
    frame = pd.DataFrame(rows, columns=["at", "took"], dtype=float)
    ordered = sorted(rows, key=lambda row: row[0])
    expected = [
        INF if took is None else sum(later < at + took for later, _ in ordered[t + 1 :])
        for t, (at, took) in enumerate(ordered)
    ]
    assert D.Trace(frame, **DURATIONS).sample().tolist() == expected


@pytest.mark.parametrize(
    ("name", "columns", "figures"),
    [
        (
            "mta_elevator_outages",
            {"issued": "out_of_service", "arrived": "first_missed"},
            (4359, 57_639, 8, 2246),
        ),
        (
            "azure_vm_postgres_runs",
            {"issued": "starttime", "duration": "runtime"},
            (11_817, 3090, 0, 3),
        ),
    ],
)
def test_the_real_logs(real_logs, name, columns, figures):
    found = D.Trace(real_logs / f"{name}.csv", **columns).describe()
    assert (found.rounds, found.total_delay, found.lost, found.longest) == figures


AWKWARD = """1 2.5 3,5 -1 1e400 1e308 1e-320 inf NA ² ٣ 2024-01-01 0001-01-01 1/2/2024 13/13/13
9999-12-31T23:59:59-23:59 2024-01-01T25:00+99 20240101 1700000000 9:99:99 99999999999999999999d
P . , ; " a b"""
CELLS = st.sampled_from(AWKWARD.split()) | st.text(max_size=6)
TABLES = st.builds(
    lambda rows, mark: "\n".join(mark.join(row) for row in [["a", "b"], *rows]).encode(
        errors="replace"
    ),
    st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=5),
    st.sampled_from(",;\t"),
)


@pytest.mark.slow
@settings(max_examples=400)
@given(content=st.binary(max_size=60) | TABLES | TABLES, drop=st.booleans())
def test_any_file_gives_a_result_or_our_own_error(tmp_path_factory, content, drop):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    for columns in (
        {"issued": "a", "arrived": "b"},
        {"issued": "a", "duration": "b"},
        {"delay": "b"},
        {},
    ):
        try:
            delays = D.Trace(path, drop_invalid=drop, **columns).sample()
        except al.InputError:
            continue
        assert np.all((delays >= 0) & (delays == np.floor(delays)))
    try:
        table = R.Table(path)
    except al.InputError:
        return
    assert np.isfinite(table.mean(table.best_arm()))
