"""Logs as schedulers, servers and trackers write them. The files in cases/ are made up."""

import bz2
import io
import lzma
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import INF, ROOT, D
from test_logs import COLUMNS, DELAYS, read, text  # noqa: F401

import asynclip as al
from asynclip.cli import main

CASES = Path(__file__).with_name("cases") / "logs"
BACK, WAIT = {"issued": "sent", "arrived": "back"}, {"issued": "sent", "duration": "wait"}


@pytest.mark.parametrize(
    ("name", "options", "figures"),
    [
        ("minus_one.csv", WAIT | {"lost": -1}, (5, 5, 1)),
        ("zero_date.csv", BACK, (5, 5, 1)),
        ("still_running.psv", {"issued": "Submit", "arrived": "End"}, (3, 3, 1)),
        ("year_9999.csv", BACK, (5, 5, 1)),
        ("slurm_days.csv", WAIT, (5, 5, 1)),
        ("minutes_seconds.csv", WAIT | {"unit": "min"}, (5, 3, 0)),
        ("minutes_seconds.csv", WAIT | {"unit": "h"}, (5, 10, 0)),
        ("hour_stamps.csv", WAIT | {"duration": "wait_h", "time_format": "%Y%m%d%H"}, (3, 0, 0)),
        ("days_beside_dates.csv", WAIT | {"duration": "days_to_result"}, (5, 5, 0)),
        ("no_header.tsv", {"no_header": True, "issued": 0, "arrived": 1}, (4, 3, 2)),
        ("epoch_ms.csv", {"issued": "timeStamp", "duration": "elapsed", "unit": "ms"}, (5, 1, 0)),
        ("spaces.txt", BACK, (4, 3, 0)),
        *[(n, BACK, (5, 5, 1)) for n in ("web_server.csv", "ctime.csv", "events.jsonl")],
        ("log.csv.bz2", BACK, (5, 5, 1)),
        ("sas_dates.csv", {"issued": "dosed", "arrived": "result"}, (4, 3, 1)),
        ("long_form.csv", BACK | {"id": "id"}, (2, 1, 0)),
        ("long_form.csv", {"id": "id", "issued": "time", "arrived": "time"}, (2, 1, 0)),
    ],
)
def test_a_case(name, options, figures):
    found = D.Trace(CASES / name, **options).describe()
    assert (found.rounds, found.total_delay, found.lost) == figures


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("minus_one.csv --issued sent --duration wait", "never arrived, set --lost='-1'"),
        ("minutes_seconds.csv --issued sent --duration wait", "Set --unit to that of its first"),
        ("epoch_ms.csv --issued timeStamp --duration elapsed", "Set --unit, for example to ms"),
        ("epoch_ms.csv --issued timeStamp --duration elapsed --time-unit us", "example to us"),
        ("hour_stamps.csv --issued sent --duration wait_h", "Set --time-format"),
        ("no_header.tsv --issued 0 --arrived 1", "set --no-header"),
        ("long_form.csv --issued time --arrived time", "set --id"),
        ("long_form.csv --id id --issued sent --arrived bak", "Did you mean 'back'"),
    ],
)
def test_what_is_in_doubt_is_asked(arguments, words, monkeypatch, capsys):
    monkeypatch.chdir(CASES)
    monkeypatch.setattr(sys, "argv", ["asynclip", "delays", *arguments.split()])
    with pytest.raises(SystemExit, match="2"):
        main()
    said = " ".join(capsys.readouterr().err.split())
    assert words in said
    assert "drop" not in said


def packed(*members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members:
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2)
    return buffer.getvalue()


FRAME = pd.read_csv(io.StringIO(text()), parse_dates=[0, 1])
FORMS = {
    "xz": lambda: lzma.compress(text().encode()),
    "zip": lambda: packed(("a/log.csv", text()), ("__MACOSX/a/._log.csv", "x")),
    "xlsx": lambda: workbook(about=pd.DataFrame({"a": [1]}), log=FRAME),
    "json": lambda: FRAME.to_json(orient="records", date_format="iso"),
    "aligned": lambda: text(separator="   ").replace("\n", "\n------ ------\n", 1),
    "quoted and spaced": lambda: text(lambda w: f'"{w}"', " ", "NA"),
    "epoch zero": lambda: text(absent="1970-01-01 00:00:00"),
    "go's zero": lambda: text(absent="0001-01-01T00:00:00Z"),
    "timed out": lambda: text(absent="TIMEOUT"),
    "apache": lambda: text(lambda w: f"[{w:%d/%b/%Y:%H:%M:%S} +0000]", " ", "-"),
    "stata": lambda: text(lambda w: f"{w:%d%b%Y %H:%M:%S}".lower(), absent="."),
    "oracle": lambda: text(lambda w: f"{w:%d-%b-%y %I.%M.%S.%f %p}".upper()),
    "oracle's default": lambda: text(lambda w: f"{w:%d-%b-%y %I.%M.%S %p}"),
    "oracle with a zone": lambda: text(lambda w: f"{w:%d-%b-%y %I.%M.%S.%f000 %p} +00:00"),
    "jira": lambda: text(lambda w: f"{w:%d/%b/%y} {w.hour % 12 or 12}:{w:%M %p}"),
    "go": lambda: text(lambda w: f"{w:%Y-%m-%d %H:%M:%S}.123 +0000 UTC"),
    "go's now": lambda: text(lambda w: f"{w:%Y-%m-%d %H:%M:%S} +0100 CET m=+{w.minute}.000001"),
    "ray": lambda: text(lambda w: f"{w:%Y-%m-%d_%H-%M-%S}"),
    "minute stamps": lambda: text(lambda w: f"{w:%Y%m%d%H%M}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_another_form_reads_like_a_clean_one(read, form):  # noqa: F811
    assert read(FORMS[form](), **COLUMNS).sample().tolist() == DELAYS


def test_events_are_joined_by_time_and_not_by_position(read):  # noqa: F811
    log = "at,job,what,who\n9,a,End,x\n1,a,start,x\n"
    log += "2,b,start,y\n3,c,start,x\n2.5,a,end,y\n4,z,end,x\n"
    trace = read(log, id="job", issued="start", arrived="end", time="at")
    assert (trace.sample().tolist(), trace.skipped) == ([1, INF, INF], 1)
    assert "Repeats of an id's event are left out: 1." in trace.notes()
    log = "id,event,time,note\n1,sent,1,a\n1,back.,2,b\n2,sent,3,c\n2,back,4,d\n"
    assert "other events are left out: 1, of ['back.']" in read(log, id="id", **BACK).notes()[0]


def test_losses_are_noted_and_dropping_is_advised_only_for_a_few(read):  # noqa: F811
    rows = "sent,done\n" + "".join(f"{t},{t + 1}\n" for t in range(40))
    trace = read(rows + "41,gone\n42,Unknown\n43,-1.0\n", lost=["GONE", -1], **COLUMNS)
    assert trace.notes()[0].endswith("'gone', 'Unknown', '-1.0' in column 'done' count as lost: 3.")
    with pytest.raises(al.InputError, match=r"set lost to 'gone'.*set drop_invalid"):
        read(rows + "41,gone\n", **COLUMNS)
    assert (
        "20% of the log" in read(rows + "41,gone\n" * 10, drop_invalid=True, **COLUMNS).notes()[1]
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("sent,wait\n2024-01-01,2\n2024-01-03,1\n", WAIT, "times that count in days. Set unit"),
        ("a sent back\nx 1 2\ny   3\nz 4 5\n", BACK, "unknown column"),
        (packed(("a.csv", "1"), ("b.csv", "2")), {}, "must hold one table"),
        ('{"sent": 1}\n{"sent": \n', BACK, "line 2: not valid JSON"),
        (text(), COLUMNS | {"time_format": "%Q"}, "needs codes"),
    ],
    ids=range(5),
)
def test_a_refusal(read, content, options, message):  # noqa: F811
    with pytest.raises(al.InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, lambda c: packed(("a", c))])
def test_every_packing_keeps_to_the_limit(read, pack, monkeypatch):  # noqa: F811
    monkeypatch.setattr("asynclip.inputs.limits.TABLE_BYTES", 10_000)
    with pytest.raises(al.LimitError, match="unpacked"):
        read(pack(b"0\n" * 100_000))


@pytest.mark.slow
def test_the_flights_are_read_without_importing_their_package():
    trace = al.load_study(ROOT / "scenarios/flights.toml").delays["flights"]
    assert (trace.length, trace.describe().lost) == (336_776, 9_430)
    assert "nycflights13" not in sys.modules
    with pytest.raises(al.InputError, match="pip install no_such_package"):
        D.Trace("package:no_such_package/log.csv")


@pytest.mark.parametrize(
    "written",
    ["03-Feb-24 04.11.00 PM", "03/Feb/24 4:11 PM", "2024-02-03 17:11:00.000 +0100 CET"],
    ids=["Oracle", "Jira", "Go"],
)
def test_a_time_is_read_to_the_second(written):
    others = ["2024-02-03T16:10:59Z", "2024-02-03T16:11:01Z"]
    log = pd.DataFrame({"sent": ["2024-01-01", *others], "back": [written, *others]})
    assert D.Trace(log, **BACK).sample().tolist() == [1, 0, 0]


def test_advice_goes_by_the_cause_and_not_by_the_words_in_a_cell(tmp_path, monkeypatch, capsys):
    with pytest.raises(al.InputError) as refusal:
        D.Trace(pd.DataFrame({"sent": [1, 2, 3], "wait": ["1", "not a time", "1"]}), **WAIT)
    assert "time_format" not in str(refusal.value)
    (tmp_path / "log").write_text("sent,wait\n1,1\n2,set unit\n3,1\n")
    arguments = ["delays", str(tmp_path / "log"), "--issued=sent", "--duration=wait"]
    monkeypatch.setattr(sys, "argv", ["asynclip", *arguments])
    with pytest.raises(SystemExit):
        main()
    assert "set --lost='set unit'" in " ".join(capsys.readouterr().err.split())
