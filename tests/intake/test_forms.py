"""Each form of file is read as its maker defines it."""

import io
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import pdprior
from pdprior.engine.errors import InputError
from pdprior.intake.forms import datasets, sas, workbook
from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.reading import read_defaults
from pdprior.sessions.importing.prior_table import read_prior_table
from pdprior.sessions.importing.scale_table import read_scale_table

ROWS = [["year", "grade", "obligors", "defaults"], [2020, "Top", 500, 0], [2021, "Top", 510, 2], [2021, "Low", 300, 7]]
RIGHT = {"Top": pdprior.History([500, 510], [0, 2], [2020, 2021]), "Low": pdprior.History([300], [7], [2021])}


def frame():
    return pd.DataFrame(ROWS[1:], columns=ROWS[0])


def read(content, **options):
    return read_defaults(read_grid(content), ReadOptions(**options))


def written(write):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        write(sheet)
    return buffer.getvalue()


class TestWorkbooks:
    def test_formulas_without_values_are_refused_but_those_with_values_are_read(self):
        def formulas(has_values):
            def write(sheet):
                for row, (*_, defaults) in enumerate(ROWS[1:], 1):
                    sheet.write_formula(row, 3, f"={defaults}", None, defaults * has_values)

            return written(write)

        with pytest.raises(InputError, match=r"Row 2 .* never calculated"):
            read(formulas(False))
        assert read(formulas(True)).histories == RIGHT

    def test_an_uncalculated_total_does_no_harm(self):
        content = written(lambda sheet: sheet.write_row(4, 0, ["Total", "", "=SUM(C2:C4)", "=SUM(D2:D4)"]))
        assert read(content).histories == RIGHT

    def test_a_formula_that_was_saved_with_no_value_is_named(self):
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for row in [*ROWS[:3], [2021, "Low", 300, "=3+4"]]:
            book.active.append(row)
        book.save(buffer)
        with pytest.raises(InputError, match=r"Row 4 .* never calculated"):
            read(buffer.getvalue())

    def test_hidden_rows_are_noted(self):
        reading = read(written(lambda sheet: sheet.set_row(2, options={"hidden": True})))
        assert reading.histories == RIGHT
        assert any("hidden row 3" in note for note in reading.notes)
        assert "hidden" not in str(read(written(lambda sheet: sheet.set_row(2, 30))).notes)

    @pytest.mark.parametrize("is_hidden", [False, True])
    def test_hidden_rows_are_noted_in_older_forms(self, is_hidden):
        book, buffer = xlwt.Workbook(), io.BytesIO()
        sheet = book.add_sheet("Data")
        for number, row in enumerate(ROWS):
            for column, value in enumerate(row):
                sheet.write(number, column, value)
        sheet.row(2).hidden = is_hidden
        book.save(buffer)
        html = frame().to_html(index=False).replace("<tr>", '<tr style="display:none">', int(is_hidden))
        for content in (buffer.getvalue(), html.encode()):
            assert ("hidden" in str(read(content).notes)) == is_hidden


class TestSas:
    @pytest.fixture
    def transport(self, tmp_path):
        def content(table, **options):
            pyreadstat.write_xport(table, tmp_path / "t.xpt", **options)
            return (tmp_path / "t.xpt").read_bytes()

        return content

    @pytest.mark.parametrize("version", [5, 8])
    @pytest.mark.parametrize("width", [3, 11, 24, 56, 70])
    def test_every_row_is_read_and_a_cut_is_seen(self, transport, version, width, monkeypatch):
        monkeypatch.setattr(sas, "_CHUNK_CELLS", 8)
        table = frame().replace("Top", "T" * width)
        content = transport(table, file_format_version=version)
        assert list(read(content).histories.values()) == list(RIGHT.values())
        with pytest.raises(InputError, match="cut short"):
            read(content[:-13])

    def test_a_cut_at_a_records_end_is_seen(self, transport):
        with pytest.raises(InputError, match="cut short"):
            read(transport(frame().replace("Top", "T" * 40))[:-80])

    @pytest.mark.parametrize(
        "name", ["YEAR4.", "MONYY7.", "YYQ6.", "DDMMYYP10.", "WORDDATE.", "DATETIME20.", "DTYEAR4."]
    )
    def test_a_date_in_any_format_keeps_its_year(self, transport, name):
        days = [(date(year, 12, 31) - date(1960, 1, 1)).days for year in frame()["year"]]
        table = frame().assign(year=[day * (86_400 if name.startswith(("DT", "DATET")) else 1) for day in days])
        assert read(transport(table, variable_format={"year": name})).histories == RIGHT

    def test_text_that_is_not_unicode_is_read_with_a_note(self, transport):
        reading = read(transport(frame()).replace(b"Low", "Bé!".encode("cp1252")))
        assert list(reading.histories) == ["Top", "Bé!"]
        assert "cp1252" in reading.notes[0]


def test_ordered_categories_give_the_order_unless_the_user_does():
    table = frame().astype({"grade": pd.CategoricalDtype(["Unused", "Low", "Top"], ordered=True)})
    indexed = table.set_index(["grade", "year"])
    assert list(pdprior.read_history(table)) == list(pdprior.read_history(indexed)) == ["Low", "Top"]
    assert list(read(table.to_parquet()).histories) == ["Low", "Top"]
    assert list(pdprior.read_history(table, grade_order=["Top", "Low"])) == ["Top", "Low"]
    assert list(pdprior.read_history(frame().astype({"grade": "category"}))) == ["Top", "Low"]


def test_codes_that_only_follow_the_alphabet_yield_to_a_known_scale():
    table, buffer = frame().assign(grade=pd.Categorical(["AA", "A", "BBB"])), io.BytesIO()
    table.to_stata(buffer, write_index=False)
    assert list(read(buffer.getvalue()).histories) == ["AA", "A", "BBB"]


def test_a_label_that_two_codes_share_is_read():
    table, buffer = frame().assign(grade=[1, 2, 3]), io.BytesIO()
    table.to_stata(buffer, write_index=False, value_labels={"grade": {1: "Top", 2: "Tup", 3: "Low"}}, version=118)
    reading = read(buffer.getvalue().replace(b"Tup", b"Top"))
    assert reading.histories == RIGHT
    assert "share a label" in reading.notes[0]


def test_a_column_of_lists_is_only_not_used():
    histories = pdprior.read_history(frame().assign(tags=[["a"], [], None]))
    assert histories == RIGHT
    assert "not used: tags" in " ".join(histories.notes)


@pytest.mark.parametrize(
    ("module", "function"), [(datasets, "text_of_chunks"), (workbook, "check_size_and_find_marks")]
)
def test_a_lack_of_memory_is_not_called_damage(monkeypatch, module, function):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(module, function, exhausted)
    with pytest.raises(InputError, match="not enough free memory"):
        read(frame().to_parquet() if module is datasets else written(lambda sheet: None))


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text.replace("|", "\n"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "name", ["defaults_{}.csv", "{}/defaults.csv", "export/FY{}/book.csv", "pd {}-12-31 final.csv"]
)
@pytest.mark.parametrize(
    "texts",
    [
        ["grade,obligors,defaults|A,2,0|B,1,1", "grade,obligors,defaults|A,1,1|B,2,0"],
        ["id,grade,default_flag|p,A,0|q,A,0|r,B,1", "id,grade,default_flag|p,A,1|q,B,0|s,B,0"],
    ],
)
def test_a_file_or_folder_for_each_year(name, texts):
    content = zipped({name.format(year): text for year, text in zip((2018, 2019), texts, strict=True)})
    right = {"A": pdprior.History([2, 1], [0, 1], [2018, 2019]), "B": pdprior.History([1, 2], [1, 0], [2018, 2019])}
    assert read(content).histories == right


def test_files_that_differ_in_more_than_their_year_are_not_joined():
    text = "grade,obligors,defaults|A,200,0|B,100,1"
    with pytest.raises(InputError, match="Which sheet"):
        read(zipped({"sme_2018.csv": text, "banks_2019.csv": text}))


def test_one_of_two_series_of_yearly_files_is_chosen():
    texts = {
        f"{year}/{name}.csv": f"grade,obligors,defaults|A,{n},1"
        for year in (2018, 2019)
        for name, n in (("sme", 70), ("cards", 900))
    }
    assert read(zipped(texts), segment="sme").histories == {"A": pdprior.History([70, 70], [1, 1], [2018, 2019])}


def test_a_snapshot_in_each_file():
    content = zipped({"book_2018.csv": "id,rating|p,A|q,BB|r,BB", "book_2019_final.csv": "id,rating|p,A|q,D|r,BB"})
    assert read(content).histories == {"A": pdprior.History([1], [0], [2019]), "BB": pdprior.History([2], [1], [2019])}


class TestTablesOfGrades:
    @pytest.mark.parametrize(
        "text",
        [
            "grade,0,0.5,1|,%,%,%|A,0.01,0.2,2|B,0.1,1,9",
            "grade,0,0.5,1|Unit,bp,(in %),%|A,1,0.2,2|B,10,1,9|Total,11,1.2,11",
            "grade,0,0.5,1|A,0.0001,0.002,0.02|B,0.001,0.01,0.09|Total,1.1,12,110",
            "no,grade,0,0.5,1|a,A,0.0001,0.002,0.02|b,B,0.001,0.01,0.09|Sum,,0.0011,0.012,0.11",
            "grade,0,0.5,1|A,0.0001,0.002,0.02|B,0.001,0.01,0.09|Average,0.0005,0.006,0.055",
        ],
    )
    def test_priors_with_units_and_totals(self, text):
        table = read_prior_table(text.replace("|", "\n").encode())
        plain = read_prior_table(b"grade,0,0.5,1\nA,0.01%,0.2%,2%\nB,0.1%,1%,9%")
        assert table.grades == plain.grades
        assert any(note.startswith("Row") for note in table.notes)

    @pytest.mark.parametrize(
        "text",
        [
            "grade,pd,ead,lgd|,%,EUR m,%|A,0.2,250,45|B,1.5,90,40",
            "grade,pd,ead,lgd|Unit,(bp),EUR,|A,20,250,0.45|B,150,90,0.4|Weighted average,54,340,0.44",
            "grade,pd,ead,lgd|,-,-,-|A,0.002,250,45|B,0.015,90,40",
            "key,grade,pd,ead,lgd|a,A,0.002,250,45|b,B,0.015,90,40|Total,,,340,",
        ],
    )
    def test_grades_with_units_and_totals(self, text):
        rows = read_scale_table(text.replace("|", "\n").encode()).rows
        assert rows == {
            "A": pytest.approx({"pd_in_use": 0.002, "ead": 250, "lgd": 0.45}),
            "B": pytest.approx({"pd_in_use": 0.015, "ead": 90, "lgd": 0.4}),
        }

    @pytest.mark.parametrize("heading", ["pd", "ead", "lgd", "obligors"])
    def test_a_bad_cell_is_named(self, heading):
        with pytest.raises(InputError, match=f"Row 3.*'4o' under '{heading}'"):
            read_scale_table(f"grade,{heading}\nA,1\nB,4o".encode())

    def test_a_bad_quantile_is_named(self):
        with pytest.raises(InputError, match=r"Row 2, grade A, has '0\.o1' under '0\.5'"):
            read_prior_table(b"grade,0,0.5,1\nA,0,0.o1,1")


def test_a_matrix_may_have_its_starting_grades_on_the_right():
    content = b"Obligors,NR,D,BB,A,From\n1000,34,1,65,900,A\n800,80,28,650,42,BB"
    assert read_defaults(read_grid(content), ReadOptions()).histories == {
        "A": pdprior.History([1000], [1]),
        "BB": pdprior.History([800], [28]),
    }
