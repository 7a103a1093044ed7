"""Logs with one dated row for each failure."""

from datetime import date, datetime, timedelta

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br

YEAR = "--start 2024-01-01 --end 2025-01-01 --exact --json"
#: Days 4, 33 and 84 of a leap year.
DAYS = [date(2024, 1, 5), date(2024, 2, 3), date(2024, 3, 25)]


def times_of(cells, **options):
    data = {"date": cells} if isinstance(cells, list) else cells
    source = br.DataSource(data, **{"start": "2024-01-01", "end": "2025-01-01", **options})
    fit = br.Growth(curve="constant").fit(source, sample=False)
    return fit.idata["observed_data"]["time"].values.tolist()


def log(cells, header="Date"):
    return f"id;{header}\n" + "".join(f"{k};{cell}\n" for k, cell in enumerate(cells))


def test_it_gives_what_the_clean_table_gives(cli, write):
    dated = write(log(DAYS[::-1]), "dated.csv")
    for command, clean, options in (
        ("rate", "failures,exposure\n3,366\n", ""),
        ("growth --curve goel-okumoto", "time\n4\n33\n84\n", "--end 366"),
    ):
        (found,) = cli(f"{command} {YEAR}", dated).results
        (expected,) = cli(f"{command} {options} --exact --json", write(clean)).results
        assert all(found[key] == expected[key] for key in ("data", "quantities", "values"))
        assert any("Time is in days" in note["message"] for note in found["notes"])


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y"],
)
def test_spellings(form):
    assert times_of([day.strftime(form) for day in DAYS]) == [4, 33, 84]


@given(
    st.lists(st.datetimes(datetime(2024, 1, 2), datetime(2024, 12, 31)), min_size=2, max_size=3),
    st.sampled_from(["dmy", "mdy", "ymd"]),
    st.sampled_from("/-"),
    st.sampled_from("Yy"),
    st.sampled_from(["%H:%M", "%I:%M %p"]),
)
def test_a_date_is_read_rightly_or_a_flag_settles_it(moments, order, mark, year, clock):
    form = mark.join(f"%{letter}" for letter in order).replace("y", year)
    cells = [moment.strftime(f"{form} {clock}") for moment in moments]
    minutes = sorted((moment - datetime(2024, 1, 1)) // timedelta(minutes=1) for moment in moments)
    assert times_of(cells, date_order=order, time_unit="minutes") == minutes
    try:
        found = times_of(cells, time_unit="minutes")
    except br.InputError as error:
        found = minutes if "--date-order" in str(error) else error
    assert found == minutes


def test_frames_workbooks_and_model_files(write, tmp_path):
    frame = pd.DataFrame({"Failure date": pd.to_datetime(DAYS)})
    frame.to_excel(tmp_path / "log.xlsx", index=False)
    frame.to_parquet(tmp_path / "log.parquet")
    for data in (frame, pl.from_pandas(frame), tmp_path / "log.xlsx", tmp_path / "log.parquet"):
        assert times_of(data, start=date(2024, 1, 1)) == [4, 33, 84]
    keys = "data = 'log.xlsx'\nstart = 2024-01-01\nend = 2025-01-01\ntime_unit = 'hours'"
    fit = br.run(write(f"kind = 'rate'\n{keys}", "model.toml"), sample=False)
    assert fit["rate"].mean() == pytest.approx(3.5 / (366 * 24))


def test_time_zones():
    cells = ["2024-01-01T12:00Z", "2024-01-02 02:00+02:00", "2024-01-02 08:00 UTC+02:00"]
    assert times_of(cells, time_unit="hours") == [12, 24, 30]


def test_times_of_day_in_a_column_of_their_own():
    data = {"Date": pd.to_datetime(["2024-01-01", "2024-01-02"]), "Time": ["14:30", "6:00 PM"]}
    assert times_of(data, time_unit="hours") == [14.5, 42]


def test_a_bad_date_stays_with_its_group(cli, write):
    outcome = cli(f"rate {YEAR} --by unit", write("unit,date\nA,2024-01-05\nB,soon\n"))
    assert (outcome.status, [x["group"] for x in outcome.results]) == (2, ["A"])


def test_no_failure_at_all(cli, write):
    (result,) = cli(f"rate {YEAR}", write(log([]))).results
    assert result["quantities"]["rate"]["mean"] == 0.5 / 366


def test_what_is_left_out_is_said(cli, write):
    (result,) = cli(f"rate {YEAR}", write(log(["2023-12-31", *DAYS]) + "Total;4\n")).results
    assert result["data"]["failures"] == 3
    assert {x["code"] for x in result["warnings"]} == {"outside_observation", "total_row_dropped"}


def test_failures_that_bunch_in_time(cli, write):
    (result,) = cli(f"rate {YEAR}", write(log(DAYS * 8))).results
    assert [x["code"] for x in result["warnings"]] == ["rate_not_constant"]


def test_groups(cli, write):
    table = write("unit,date\nA,2024-01-05\nB,2024-02-03\nA,2024-03-25\nC,2023-01-01\n")
    found = {
        x["group"]: x["data"]["failures"] for x in cli(f"rate {YEAR} --by unit", table).results
    }
    assert found == {"A": 2, "B": 1, "C": 0}


@pytest.mark.parametrize(
    ("options", "content", "parts"),
    [
        (f"rate {YEAR}", log(["01/02/2024"]), ("row 1", "--date-order")),
        (f"rate {YEAR}", log(["13/02/2024", "02/13/2024"]), ("row 1", "--date-order")),
        (f"rate {YEAR}", log(["2024-02-30"]), ("row 1", "not a date")),
        (f"rate {YEAR}", log(["March 2024"]), ("row 1", "not a date")),
        (f"rate {YEAR}", log(["14:30"], "time"), ("row 1", "not a date")),
        (f"rate {YEAR}", log(["45296"]), ("row 1", "format it")),
        (f"rate {YEAR}", log(["5 Jan 2024 10:00 CST"]), ("'CST'", "offset")),
        (f"rate {YEAR}", "date,failures\n2024-01-31,3\n2024-02-29,0\n", ("looks like counts",)),
        (f"rate {YEAR}", "date,failed\n2024-01-31,3\n2024-02-29,4\n", ("looks like counts",)),
        (f"rate {YEAR}", "date,failure\n2024-01-31,yes\n2024-02-29,no\n", ("looks like counts",)),
        (f"rate {YEAR}", log(["soon"]), ("row 1", "'Date'", "not a date")),
        (f"rate {YEAR} --time-unit months", log(DAYS), ("'months' is unknown",)),
        (f"growth {YEAR}", log([]), ("0 failures",)),
        ("rate", log(DAYS), ("--start and --end",)),
        ("growth", log(DAYS, "time"), ("--start and --end",)),
        ("growth --end 2025-01-01", log(DAYS), ("--start and --end",)),
        ("rate --start 2024-01-01", log(DAYS), ("end: it is missing",)),
        ("rate --end 2024-01-01", log(DAYS), ("start: it is missing",)),
        ("rate --start 2024-01-01 --end 2024-01-01", log(DAYS), ("not after the start",)),
        ("growth --start 2024-01-01 --end 366", log(DAYS), ("end: '366' is not a date",)),
    ],
)
def test_bad_logs(cli, write, options, content, parts):
    cli(options, write(content)).assert_refused(*parts)
