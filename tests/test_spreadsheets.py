"""Tables as people and their spreadsheets save them."""

import io
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br

COLUMNS = {"unit": ["A", "Bö"], "failures": [2, 1], "exposure": [1234.5, 2000000.0]}
ROWS = [list(COLUMNS), *map(list, zip(*COLUMNS.values(), strict=True))]
TOTALS = {"rows": 2, "failures": 3, "exposure": 2001234.5}


def result_of(data, model=None, **options):
    source = br.DataSource(data, **options)
    return (model or br.FailureRate()).fit(source, sample=False).to_dict()["results"][0]


def said(result):
    return {x["code"]: x["message"] for x in (*result["notes"], *result["warnings"])}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("small", "large"),
    [
        ("1,234.5", "2,000,000"),
        ("1.234,5", "2.000.000"),
        ("1'234.5", "2'000'000"),
        ("1\u2019234.5", "2\u2019000\u2019000"),
        ("1 234,5", "2 000 000"),
        ("1\u202f234,5", "2\u00a0000\u00a0000"),
        ("1,234.5", "20,00,000"),
        ("1,2345E+03", "2E+06"),
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_thousands_marks(write, small, large, separator):
    rows = [("failures", "exposure"), ("2", f'"{small}"'), ("1", f'"{large}"')]
    assert result_of(write("\n".join(map(separator.join, rows))))["data"] == TOTALS


@given(
    st.lists(st.tuples(st.integers(1, 10**9), st.integers(0, 3)), min_size=1, max_size=3),
    st.sampled_from([",.", ".,", "'.", " ,"]),
    st.sampled_from(";\t"),
)
def test_a_number_is_read_rightly_or_a_flag_settles_it(tmp_path_factory, numbers, marks, separator):
    values = [whole / 10**places for whole, places in numbers]
    cells = (f"{x:,.{places}f}" for x, (_, places) in zip(values, numbers, strict=True))
    lines = [f"0{separator}{cell.translate(str.maketrans(',.', marks))}" for cell in cells]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join([f"failures{separator}exposure", *lines]))
    decimal = "point" if marks[1] == "." else "comma"
    assert result_of(path, decimal=decimal)["data"]["exposure"] == pytest.approx(sum(values))
    try:
        result = result_of(path)
    except br.InputError as error:
        result = str(error)
    if isinstance(result, str):
        assert "--decimal" in result
    elif result["data"]["exposure"] != pytest.approx(sum(values)):
        assert "decimal_assumed" in said(result)


def test_a_mark_in_doubt(cli, write):
    table = write("failures;exposure\n1;1.234\n")
    cli("rate", table).assert_refused("row 1", "'1.234'", "--decimal")
    for mark, exposure in (("point", 1.234), ("comma", 1234)):
        (result,) = cli(f"rate --exact --json --decimal {mark}", table).results
        assert result["data"]["exposure"] == exposure
    cli("rate --decimal dot", table).assert_refused("point or comma")
    mixed = write("failures;exposure\n1;1,5\n1;2.5\n1;1.234\n")
    cli("rate", mixed).assert_refused("row 3", "--decimal")


@pytest.mark.parametrize(
    "cost", ["$1,500.00", "CHF 1'500.-", "1.500,00 €", "1 500 EUR", "£1500", "Fr. 1500"]
)
def test_a_currency_sign(write, cost):
    result = result_of(
        write(f"year;Loss\n2020;{cost}\n2021;3000\n"), br.ParetoClaims(threshold=1e3)
    )
    assert (result["data"]["total_cost"], "currency" in said(result)) == (4500, True)


@pytest.mark.parametrize(("cost", "cause"), [("€5", "one currency"), ("5 MIO", "not a number")])
def test_costs_that_cannot_be_added(cli, write, cost, cause):
    cli("claims --threshold 1", write(f"cost\n$4\n{cost}\n")).assert_refused(cause)


@pytest.mark.parametrize(
    ("model", "usual", "proper"),
    [
        (br.FailureRate(), "Events,Hours", "failures,exposure"),
        (br.FailureRate(), " No. of failures , Operating time (h)", "failures,exposure"),
        (br.FailureOnDemand(), "n_failures,TRIALS", "failures,demands"),
        (br.DefectMixture(components=1), "bugs,LOC", "defects,size"),
        (br.Growth(curve="constant"), "FC,T", "failures,time"),
    ],
)
def test_other_names_for_columns(write, model, usual, proper):
    found, expected = (result_of(write(f"{x}\n5,100\n1,300\n"), model) for x in (usual, proper))
    assert found["quantities"] == expected["quantities"]
    assert all(f"for {name}" in said(found)["columns_taken"] for name in proper.split(","))


@pytest.mark.parametrize(
    ("content", "failures"),
    [
        ("FN,IF,FT\n1,10,10\n2,5,15\n3,25,40\n", 3),
        ("FN,FT\n1,10\n2,15\n3,40\n", 3),
        ("time,FC\n10,4\n20,2\n40,1\n", 7),
        ("T,Cumulative failures\n10,4\n20,6\n40,7\n", 7),
        ("T,CFC\n10,4\n20,6\n40,7\n", 7),
        ("T,FC,CFC\n10,4,4\n20,2,6\n40,1,7\n", 7),
        ("T,FC\n10,4\n20,2\n40,1\nTotal,7\n", 7),
    ],
)
def test_the_growth_tools_columns(write, content, failures):
    data = result_of(write(content), br.Growth(curve="constant"))["data"]
    assert data == {"rows": 3, "failures": failures, "end": 40}


def test_names_that_settle_nothing(cli, write):
    cli("rate", write("failures,hours,years\n1,2,3\n")).assert_refused("--column exposure=")
    cli("growth", write("T,CFC\n1,4\n2,3\n")).assert_refused("row 2", "cannot fall")
    assert result_of(write("failures,exposure,hours\n1,2,3\n"))["data"]["exposure"] == 2


@pytest.mark.parametrize("total", ["Total,3,", "Total,,", "Total,3,n/a", "Sum:,3,2001234.5"])
def test_a_total_row_with_gaps(write, total):
    text = "\n".join(",".join(map(str, row)) for row in ROWS)
    assert result_of(write(f"{text}\n{total}\n"))["data"] == TOTALS


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "cp1252", "utf-8-sig"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_of_tables_and_model_files(write, encoding, end):
    write(f"Ausfälle,exposure{end}2,5{end}".encode(encoding), "größe.csv")
    text = f"kind = 'rate'{end}data = 'größe.csv'{end}column.failures = 'Ausfälle'{end}"
    assert br.run(write(text.encode(encoding), "m.toml"), sample=False)["rate"].mean() == 0.5


def test_another_code_page(cli, write):
    table = write("unit,failures,exposure\nщит,1,2\n".encode("cp1251"))
    (result,) = cli("rate --exact --json --by unit --encoding cp1251", table).results
    assert result["group"] == "щит"
    cli("rate --encoding nonsense", table).assert_refused("'nonsense' is unknown")
    cli("rate --encoding utf-8", table).assert_refused("not valid utf-8")


def test_a_workbook(write):
    rows = [["Pump log"], [], *([None, *row] for row in ROWS), [None, "Total", "=SUM(C4:C5)"]]
    result = result_of(
        write(workbook(Notes=[["Failures"], ["See the next sheet"]], Data=rows), "log.xlsx")
    )
    assert result["data"] == TOTALS
    assert "'Data'" in said(result)["sheet_taken"]


def test_a_workbooks_numbers_are_not_text(write):
    rows = [["failures", "exposure"], [1, 1.234], [0, "2,5"]]
    assert result_of(write(workbook(Data=rows)))["data"]["exposure"] == 3.734


def test_several_sheets(cli, write):
    path = write(workbook(North=ROWS, South=ROWS[:2]), "log.xlsx")
    cli("rate", path).assert_refused("'North', 'South'", "--sheet")
    assert cli("rate --exact --json --sheet north", path).results[0]["data"] == TOTALS
    assert result_of(path, sheet="South")["data"]["failures"] == 2
    cli("rate --sheet Sud", path).assert_refused("no sheet 'Sud'", "'South'")
    cli("rate --sheet North", write("failures,exposure\n1,2\n")).assert_refused("not an .xlsx")
    bad = write(workbook(Data=[*ROWS, ["C", "x", 1]]), "bad.xlsx")
    cli("rate", bad).assert_refused("sheet 'Data', row 3 (line 4), column 'failures'")


def test_unusable_workbooks(cli, write, monkeypatch):
    cli("rate", write(workbook(Data=ROWS)[:-40], "cut.xlsx")).assert_refused("Save it again")
    cli("rate", write(b"\xd0\xcf\x11\xe0\0", "old.xls")).assert_refused("old .xls", ".xlsx")
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 1_000_001)
    monkeypatch.setattr("bayesrel._tables.grid.MAX_UNPACKED_MEGABYTES", 1)
    cli("rate", write(file.getvalue())).assert_refused("unpacked", "limit of 1 MB")
    monkeypatch.setattr("bayesrel._tables.grid.MAX_CELLS", 5)
    cli("rate", write(workbook(Data=ROWS))).assert_refused("limit of 5 cells")


def test_parquet_and_polars(cli, write, tmp_path):
    pd.DataFrame(COLUMNS).set_index("unit").to_parquet(path := tmp_path / "log.parquet")
    frame = pl.DataFrame(COLUMNS)
    for data in (path, frame, frame.to_arrow(), frame.cast({"exposure": pl.Decimal(12, 2)})):
        assert result_of(data)["data"] == TOTALS
    assert [x["group"] for x in cli("rate --exact --json --by unit", path).results] == ["A", "Bö"]
    assert result_of(frame.lazy())["data"] == TOTALS
    narrow = pl.DataFrame({"failures": [0], "exposure": pl.Series([0.1], dtype=pl.Float32)})
    assert result_of(narrow)["data"]["exposure"] == 0.1
    cli("rate", write(path.read_bytes()[:-9])).assert_refused("damaged")
    with pytest.raises(br.InputError, match=r"row 2, column 'failures'.*missing"):
        result_of(pl.DataFrame({"failures": [1, None], "exposure": [1, 2]}))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("-1", "negative"),
        ("0.5", "fractional"),
        ("1e16", "limit"),
        ("1_0", "not a"),
        ("", "missing"),
    ],
)
def test_a_bad_cell_in_a_long_column(cli, write, cell, cause):
    table = write("failures,exposure\n" + "0,2\n3,2\n" * 30 + f"{cell},2\n" + "1,2\n" * 9)
    cli("rate", table).assert_refused("row 61", cause)


def test_a_formula_without_its_value_is_not_an_empty_row(cli, write):
    path = write(workbook(Data=[["failures", "exposure"], [1, 100], ["=2+3", "=50*2"]]))
    cli("rate", path).assert_refused("row 2", "formula needs its value")


def test_a_sheets_name_must_fit_one(cli, write):
    path = write(workbook(**{"Pumps (2024)": ROWS, "Pumps (2025)": ROWS}))
    cli("rate --sheet Pumps", path).assert_refused("'Pumps (2024)', 'Pumps (2025)'")


@pytest.mark.parametrize("content", ["interval\n1,5\n2,25\n30\n", "Event,TBF,Hours\n1,33.75,7\n"])
def test_intervals(write, content):
    assert result_of(write(content))["data"]["exposure"] == 33.75


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("failures;exposure\n3.0;12.500\n1.0;8.760\n", "decimal_mark"),
        ("failures\texposure\n3\t12.500\n1\t8.760\n", "decimal_assumed"),
        ("interval,events\n1000,0\n1000,7\n", "counts_ignored"),
        ("failures,exposure,\n3,12,500\n1,8,760\n", "unnamed_numbers"),
        ("unit,failures,exposure\nA,1,10\nB,2,20\nMax,2,20\n", "possible_total_row"),
        ("note,failures,exposure\nall new,1,10\n,2,20\n,3,30\n", "possible_total_row"),
    ],
)
def test_a_reading_in_doubt_is_said(write, content, code):
    assert code in said(result_of(write(content)))


@pytest.mark.parametrize("foot", ["", "Total claims,2050,,\n", "Sum of claims,2050,2022,\n"])
def test_a_total_loss_is_a_claim(write, foot):
    rows = "1,200,2020,\n2,300,2020,\n3,500,2021,total loss\n4,900,2021,\n5,150,2022,\n"
    result = result_of(write(f"id,cost,year,type\n{rows}{foot}"), br.ParetoClaims(threshold=100))
    assert result["data"]["total_cost"] == 2050


def test_a_groups_claims_cover_the_whole_tables_years():
    data = {"g": list("AABB"), "cost": [200, 900, 300, 150], "year": [2020, 2024, 2022, 2022]}
    fits = br.fit_groups(br.ParetoClaims(threshold=100), data, "g", sample=False)
    assert [fit["frequency"].mean() for fit in fits] == [2.5 / 5] * 2


def test_frames_with_text_or_several_levels():
    frame = pd.DataFrame({**COLUMNS, "exposure": ["1.234,5", "2.000.000"], "site": "north"})
    (fit,) = br.fit_groups(
        br.FailureRate(), frame.set_index(["site", "unit"]), "site", sample=False
    )
    assert fit.to_dict()["results"][0]["data"] == TOTALS


@given(
    st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=3), min_size=1, max_size=3),
    st.sampled_from(["", "Subtotal", "{} Total"]),
    st.sampled_from(["", "Total", "Grand total:", "Gesamtergebnis"]),
    st.sampled_from(["", "replaced all seals", "Total loss of flow"]),
)
def test_totals_are_never_counted(blocks, subtotal, total, remark):
    rows, every = [], []
    for site, counts in enumerate(blocks):
        # No exposure is near a sum of others.
        own = [(x, 3.0 ** (len(every) + k)) for k, x in enumerate(counts)]
        every += own
        rows += [(f"site {site}", *row, remark if row[0] == 1 else "") for row in own]
        sums = map(sum, zip(*own, strict=True))
        rows += [(subtotal.format(f"site {site}"), *sums, "")] if subtotal else []
    failures, exposure = map(sum, zip(*every, strict=True))
    rows += [(total, failures, exposure, "")] if total else []
    found = result_of(pd.DataFrame(rows, columns=["site", "failures", "exposure", "note"]))["data"]
    assert found == {"rows": len(every), "failures": failures, "exposure": exposure}
