import io
import zipfile

import pytest
import xlsxwriter

import pdprior
from pdprior import InputError
from pdprior.intake.forms import grid, workbook_xml
from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.reading import TEMPLATE, read_defaults
from pdprior.sessions.importing.prior_table import read_prior_table
from support import shared


def read(content, **options):
    content = content.replace("|", "\n").encode() if isinstance(content, str) else content
    return read_defaults(read_grid(content), ReadOptions(**options))


def rows(content, **options):
    found = read(content, **options).histories
    return [(g, *row) for g, h in found.items() for row in zip(h.years or [None], h.obligors, h.defaults, strict=True)]


def book(sheets, prepare=lambda book: None):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as made:
        for name, lines in sheets.items():
            sheet = made.add_worksheet(name)
            for number, line in enumerate(lines):
                sheet.write_row(number, 0, line)
        prepare(made)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "grade", "totals", "order"),
    [
        ("sp_1981_2000_long.csv", "BB", (7226, 71), "A BBB BB B CCC"),
        ("sp_1981_2000_wide.csv", "BB", (7226, 71), "A BBB BB B CCC"),
        ("cerep_sp_2000_2025.csv", "AAA", (1950, 0), "AAA AA A BBB BB B CCC-C"),
        ("bcr_tables.xlsx", "G", (9, 2), "A B C D E F G"),
        ("adsfcr_rs.csv", "RG1", (1500, 6), "RG1 RG2 RG3 RG4 RG5 RG6 RG7 RG8"),
        ("meliora_pd_test_agg.csv", "A", (382, 33), "A B C"),
        ("meliora_loan_level_300.csv", "B", (149, 10), "A B C"),
    ],
)
def test_public_files_read_without_options(name, grade, totals, order):
    found = pdprior.read_history(shared(f"data/{name}"))
    assert (found[grade].total_obligors, found[grade].total_defaults) == totals
    assert list(found) == order.split()


@pytest.mark.parametrize(
    ("one", "other"), [("bcr_tables.xlsx", "bcr_long.csv"), ("sp_1981_2000_wide.csv", "sp_1981_2000_long.csv")]
)
def test_twin_files_agree(one, other):
    assert pdprior.read_history(shared(f"data/{one}")) == pdprior.read_history(shared(f"data/{other}"))


@pytest.mark.parametrize("withdrawals", ["keep", "exclude"])
def test_public_events_against_a_plain_loop(withdrawals):
    path, events, expected = shared("data/transitionmatrix_rating_events_300.csv"), {}, {}
    for line in path.read_text(encoding="utf-8").splitlines()[1:]:
        obligor, date, grade, _ = line.split(",")
        events.setdefault(obligor, []).append((date.split("-")[::-1], grade))
    for history in events.values():
        history.sort(key=lambda event: event[0])
        for year in range(2000, 2005):
            before = [grade for date, grade in history if int(date[0]) < year]
            during = [grade for date, grade in history if int(date[0]) == year]
            dropped = withdrawals == "exclude" and during[-1:] == ["NR"] and "D" not in during
            if before and before[-1] not in ("D", "NR") and not dropped:
                n, r = expected.get((before[-1], year), (0, 0))
                expected[before[-1], year] = n + 1, r + ("D" in during)
    assert {(g, y): (n, r) for g, y, n, r in rows(path.read_bytes(), withdrawals=withdrawals)} == expected


EXPECTED = [("A", 2019, 1200, 3), ("A", 2020, 1250, 0), ("B", 2019, 400, 10), ("B", 2020, 500, 4)]
LONG = "|2019,A,1200,3|2020,A,1250,0|2019,B,400,10|2020,B,500,4"


@pytest.mark.parametrize(
    "text",
    [
        "Année,Note,Nombre d'emprunteurs,Nombre de défauts" + LONG,
        "Año,Calificación,Número de deudores,Incumplimientos" + LONG,
        "cohort,Risk grade,# Obligors,No. of defaults" + LONG,
        "FY,RatingClass,n_obligors,n_defaults" + LONG,
        "Year,Rating,Total,Defaulted" + LONG,
        "year,grade,obligor_count,default_count" + LONG,
        "year,grade,Obligors at start of year,Defaults during the year" + LONG,
        "year,grade,obligors,defaults|,,count,count" + LONG + "|,,3350,17",
        "year,grade,obligors,defaults" + LONG + "|2019,All,1600,13|2019-2024,A,2450,3|Source: risk, 2024",
        "year,grade,obligors,defaults|2019,A,1200,3|2020,a,1250,0|year,grade,obligors,defaults|2019,B,400,10|2020,B,500,4|2021,B,,",
        "Jahr;Ratingklasse;Anzahl Kreditnehmer;Ausfallquote|2019;A;1.200;0,25 %|2020;A;1.250;0,00 %|2019;B;400;2,50 %|2020;B;500;0,80 %",
        "year,grade,n,pd,default rate|2019,A,1200,0.5,0.0025|2020,A,1250,0.5,0|2019,B,400,0.5,0.025|2020,B,500,0.5,0.008",
        "year,grade,n,odr|2019,A,1200,0.25|2020,A,1250,0|2019,B,400,2.5|2020,B,500,0.8",
        "year,grade,obligors,expected defaults,defaulted amount,defaults|2019,A,1200,9,9,3|2020,A,1250,9,9,0|2019,B,400,9,9,10|2020,B,500,9,9,4",
        "grade,year,obligors,defaults|A,2019/20,1200.0,3.0|,2020/21,1250.0,0.0|B,2019/20,400.0,10.0|,2020/21,500.0,4.0",
        "year,N_A,D_A,N_B,D_B,N_Total,D_Total|FY19,1200,3,400,10,1600,13|FY20,1250,0,500,4,1750,4",
        ",A,,B,,Total,|Year,Obligors,Defaults,Obligors,Defaults,Obligors,Defaults|2019,1200,3,400,10,1600,13|2020,1250,0,500,4,1750,4",
        "Grade,Obligors,,Defaults,|,2019,2020,2019,2020|A,1200,1250,3,0|B,400,500,10,4",
        "Grade,2019,,2020,|,N,D,N,D|A,1200,3,1250,0|B,400,10,500,4",
        "grade,obligors_2019,defaults_2019,obligors_2020,defaults_2020|A,1200,3,1250,0|B,400,10,500,4",
        "Grade,Item,2019,2020,Total|A,Obligors,1200,1250,2450|A,Defaults,3,0,3|A,Default rate,0.25%,0%,|B,Obligors,400,500,900|B,Defaults,10,4,14",
        "Defaults|,2019,2020|A,3,0|B,10,4||Obligors|,2019,2020|A,1200,1250|B,400,500|Total,1600,1750",
        "Obligors|Year,A,B|2019,1200,400|2020,1250,500|Default rate (%)|Year,A,B|2019,0.25,2.5|2020,0,0.8",
        "Obligors,2019,2020|A,1200,1250|B,400,500|Defaults,2019,2020|A,3,0|B,10,4",
        "A|year,obligors,defaults|2019,1200,3|2020,1250,0||B|year,obligors,defaults|2019,400,10|2020,500,4",
        "year,grade,measure,value|2019,A,obligors,1200|2019,A,defaults,3|2020,A,obligors,1250|2020,A,defaults,0"
        "|2019,B,obligors,400|2019,B,defaults,10|2020,B,obligors,500|2020,B,defaults,4",
    ],
)
def test_the_same_history_in_many_forms(text):
    assert rows(text) == EXPECTED


def test_workbooks():
    head = ["grade", "obligors", "defaults"]
    by_year = {
        "Notes": [["About this file"]],
        "2019": [head, ["A", 1200, 3], ["B", 400, 10]],
        "2020": [head, ["A", 1250, 0], ["B", 500, 4]],
    }
    assert rows(book({**by_year, "Summary": [head, ["A", 2450, 3], ["B", 900, 14]]})) == EXPECTED
    lines = [["grade", "year", "obligors", "Default rate (%)"], *([g, y, n, r / n] for g, y, n, r in EXPECTED)]
    assert rows(book({"Data": lines}, lambda made: made.worksheets()[0].merge_range(1, 0, 2, 0, "A"))) == EXPECTED
    with pytest.raises(InputError, match="Which sheet") as asked:
        rows(book({"Old": lines, "New": lines}))
    assert [(choice.option, choice.value) for choice in asked.value.choices] == [("sheet", "Old"), ("sheet", "New")]
    assert rows(book({"Old": lines[:2], "New": lines}), sheet="New") == EXPECTED


def test_one_grade_summaries_and_grades_that_look_like_something_else():
    assert rows("year,obligors,defaults|Y1,10,1|Y2,20,0") == [(None, 1, 10, 1), (None, 2, 20, 0)]
    assert rows(",2019,2020|Obligors,2000,2010|Defaults,1,2") == [(None, 2019, 2000, 1), (None, 2020, 2010, 2)]
    assert rows("year,obligors,defaults|99,10,1|00,20,0")[0][1] == 1999
    assert [row[0] for row in rows("grade,n,d|10,5,0|01,5,0|2,5,1")] == ["01", "2", "10"]
    assert [row[0] for row in rows("grade,n,d|NA,5,0|01,5,0|None,5,1")] == ["NA", "01", "None"]
    assert [row[0] for row in rows("grade,n,d|B1,5,0|Baa3,5,0|Aaa,5,1|Baa1,5,0")] == ["Aaa", "Baa1", "Baa3", "B1"]
    assert [
        row[0]
        for row in rows("year,A- obligors,A- defaults,D obligors,D defaults,A+ obligors,A+ defaults|2019,5,0,5,1,5,0")
    ] == ["A+", "A-", "D"]
    assert rows("grade,obligors,defaults|All,10,1") == [("All", None, 10, 1)]
    assert rows(TEMPLATE, grade_order=("B", "A"))[0] == ("B", 2023, 300, 2)


def test_obligor_rows_leave_no_identifier_behind():
    reading = read("customer_id,year,grade,default|K77,2019,A,no|K77,2020,A,YES|K88,2019,A,No|Prepared for K99")
    assert reading.histories["A"] == pdprior.History([2, 1], [0, 1], [2019, 2020])
    assert "K" not in " ".join(reading.notes)


HEAD = "year,grade,obligors,defaults|"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "2019,A,10,11", r"Row 2 has more defaults \(11\) than obligors \(10\)"),
        (HEAD + "2019,A,10,1|2020,A,10,-1", "Row 3 has '-1'.*negative"),
        (HEAD + "2019,A,10.5,1", "Row 2 has '10.5'.*fractional"),
        (HEAD + "2019,A,10,1||2019,A,10,2", "Row 4 repeats the year 2019.*row 2"),
        (HEAD + "2019,A,10,|2020,A,10,1", "Row 2 has no defaults.*not a zero"),
        (HEAD + "2019,A,10,1|2020,A,ten,two", "Row 3 has 'ten'"),
        (HEAD + "2019,A,10,1|20x0,A,10,1", "Row 3 has '20x0'"),
        (HEAD + "2019,A,10,1|2020,,10,1|2021,A,10,1", "Row 3 has counts but no grade"),
        (HEAD + "2019Q1,A,10,1|2019Q2,A,10,1", "'2019Q2'.*quarterly"),
        (HEAD + "2019-11-30,A,10,1|2019-12-31,A,10,1", "Row 3.*monthly"),
        (HEAD + "31/12/2019,A,10,1|31/03/2020,A,10,1", "Row 3.*monthly"),
        ("year,quarter,obligors,defaults|2019,4,10,1|2020,1,10,1", "quarterly"),
        (HEAD + "2019,A,1,200,3", "Row 2 has 5 fields"),
        (HEAD + "2019,A,100.000,2.000", "decimals or thousands"),
        (HEAD + '2019,"A,10,1|2020,A,10,1|2021,"A",10,1', "quotation mark"),
        (HEAD, "no table"),
        ("", "no table"),
        ("year,grade,default rate|2019,A,1%", "no numbers of obligors"),
        ("year,grade,obligors,pd|2019,A,100,0.01", "'pd' is a prediction"),
        ("year,grade,obligors,expected default rate|2019,A,100,0.01", "is a prediction"),
        ("year,grade,volume,defaults|2019,A,100,1|2020,A,100,0", "no numbers of obligors"),
        ("year,obligors,default rate|2019,200,0.5", "fraction or a percentage"),
        ("year,obligors,default rate|2019,100,1.5%", "no whole number"),
        ("year,obligors,loans,defaults|2019,10,20,1", "'obligors' or 'loans'"),
        ("id,year,default_flag|1,2019,0|1,2019,1", "Row 3 repeats the obligor"),
        ("id,year,default_flag|1,2019,0|2,2019,", "Row 3 has no flag"),
        ("id,year,default_flag|1,2019,0|2,2019,2|3,2019,1", "Row 3 has '2'"),
        ("year,default_flag,accounts|2019,0,3|2019,0,1|2019,1,2", "looks like a count"),
        ("id,date,rating|1,01/02/2019,A|1,02/01/2019,B|1,01/01/2020,D|2,01/01/2022,A", "day first or month first"),
        ("id,date,rating|1,2019-01-01,D|2,2019-01-01,E|1,2021-01-01,A", "mean default"),
        (HEAD + "|".join(f"2019,G{i},10,1" for i in range(201)), "200 grades"),
        (HEAD + "|".join(f"{1801 + i},A,10,1" for i in range(201)), "200 years"),
        (b"PK\x03\x04 cut off", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut off", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 255)), "not text"),
    ],
    ids=lambda value: str(value)[-40:].replace("\0", ""),
)
def test_a_doubt_or_a_fault_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_the_user_can_settle_each_doubt(cli, tmp_path):
    assert rows("year,obligors,default rate|2019,200,0.5", rate_unit="percent") == [(None, 2019, 200, 1)]
    assert rows(HEAD + "2019,A,100.000,2.000", decimal="point") == [("A", 2019, 100, 2)]
    assert rows("id,year,default_flag|1,2019,0|1,2019,1", columns={"id": "none"}) == [(None, 2019, 2, 1)]
    (tmp_path / "odd.csv").write_text("Report\nwhen,what,big,small\n2019,A,10,1\n", encoding="utf-8")
    assert "'big'" in cli("data", tmp_path / "odd.csv", status=2)
    mapping = [
        word for pair in ("year=when", "grade=2", "obligors=big", "defaults=SMALL") for word in ("--column", pair)
    ]
    assert cli("data", tmp_path / "odd.csv", *mapping, "--json")["rows"] == [
        {"grade": "A", "period": 2019, "obligors": 10, "defaults": 1}
    ]


def test_limits_are_refused_before_the_work(monkeypatch):
    with pytest.raises(InputError, match="2,000,000 rows"):
        read(b"1,0\n" * 2_001_000)
    with pytest.raises(InputError, match="stray cells"):
        read(book({"Data": [["a"]]}, lambda made: made.worksheets()[0].write(1_000_000, 16_000, 1)))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2_000_000))
    monkeypatch.setattr(workbook_xml, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(buffer.getvalue())
    monkeypatch.setattr(grid, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(bytes(1_000_001))


@pytest.mark.parametrize(
    "text",
    [
        "grade,0,0.5,0.9,1|01,1bp,1%,,0.1",
        "Priors||Grade;0%;50%;100%|01;0,0001;0,01;0,1|Source: the panel",
        "100,50,0,rating|0.1,0.01,1e-4,01",
    ],
)
def test_tables_of_priors(text):
    [(grade, statements)] = read_prior_table(text.replace("|", "\n").encode()).grades.items()
    assert (grade, [(q.probability, q.value) for q in statements.quantiles]) == (
        "01",
        [(0, 0.0001), (0.5, 0.01), (1, 0.1)],
    )


def test_code_pages():
    text = HEAD.replace("|", "\n") + "2019,{},10,1"
    for grade, encoding in (
        ("Très sûr", "cp1252"),
        ("Größe", "cp850"),
        ("Надёжный класс", "cp1251"),
        ("优良等级", "utf-16-be"),
    ):
        assert rows(text.format(grade).encode(encoding))[0][0] == grade
    with pytest.raises(InputError, match="code page is unclear"):
        read(text.format("優良エオジガ").encode("cp932"))
    with pytest.raises(InputError, match="Line 3 has a byte"):
        read(text.format("Très sûr, élevé").encode() + b"\n2020,\xe9,1,1")


def test_a_matrix_with_its_grades_on_the_right():
    sheets = {"T1": [["Y2", "Y1", "Grade"], [20, 10, "A"]], "T2": [["Y2", "Y1", "Grade"], [2, 1, "A"]]}
    assert rows(book(sheets)) == [("A", 1, 10, 1), ("A", 2, 20, 2)]


def test_a_row_of_words_amid_obligors_is_no_heading():
    assert rows("name,grade,default flag|Customer 7,Grade D,Default|Customer 8,Grade D,no") == [("Grade D", None, 2, 1)]
    assert rows(",id,date,default flag|,K1,31/12/2013,yes|,K2,31/12/2013,no||,K3,31/12/2013,no") == [(None, 2013, 3, 1)]
