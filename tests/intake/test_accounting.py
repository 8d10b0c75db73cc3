"""Whatever is added to a file is either harmless and noted, or asked about. The simulated book gives the truth."""

import re

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from pdprior.engine.errors import InputError
from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Question
from pdprior.intake.reading import read_defaults
from support.loan_books import GRADES, SHAPES, Book, laid_out
from support.small_tables import answers, check, counts, notes

LAYOUTS = [*SHAPES, "pairs", "years across", "ratings across"]
HEADINGS = ["Zorp", "Other", "Lapsed", "Q7", "Transferred out", "Misc 2", "n_x", "DD", "", "Withdrawn early", "Lost"]
LABELS = ["Zorp", "DD", "DDD", "-", "NRu", "D1", "?", "99", "Watch", "#N/A", "X", "Other", "n/a"]


def lines_of(book, layout):
    """The book's headings and rows in this layout, as text."""
    by_year = laid_out(book, "counts", 12).rename(columns={"Rating_start": "Rating"})
    if layout == "pairs":
        frame = by_year.pivot(index="Year", columns="Rating").astype("Int64")
        frame = frame.set_axis([f"{grade} {measure}" for measure, grade in frame.columns], axis=1).reset_index()
    elif layout == "years across":
        frame = by_year.melt(["Year", "Rating"], var_name="Item").pivot(index=["Rating", "Item"], columns="Year")
        frame = frame["value"].astype("Int64").reset_index()
    elif layout == "ratings across":
        frame = book.snapshots(12).pivot(index="Customer_ID", columns="Reporting_date", values="Rating")
        frame = frame.set_axis(frame.columns.strftime("%Y-%m-%d"), axis=1).reset_index()
    else:
        frame = laid_out(book, layout, 12)
    return [line.split(",") for line in frame.to_csv(index=False).splitlines()]


def with_a_column(lines, random):
    heading, position = str(random.choice(HEADINGS)), int(random.integers(len(lines[0]) + 1))
    size = len(lines) - 1
    kinds = (
        random.integers(0, 4, size),
        random.integers(0, 900, size),
        random.random(size).round(3),
        np.zeros(size, int),
    )
    values = [heading, *map(str, kinds[random.integers(len(kinds))])]
    changed = [[*line[:position], value, *line[position:]] for line, value in zip(lines, values, strict=True)]
    return changed, re.escape(heading or f"column {position + 1}")


def with_a_label(lines, random):
    """One row again, with an unknown label in place of one of its grades. Without grades in the rows, a year gets it."""
    label = str(random.choice(LABELS))
    cells = [
        (row, column) for row, line in enumerate(lines) for column, cell in enumerate(line) if row and cell in GRADES
    ]
    row, column = cells[random.integers(len(cells))] if cells else (len(lines) - 1, 0)
    line = [label if position == column else re.sub("^K", "L", cell) for position, cell in enumerate(lines[row])]
    return [*lines[: row + 1], line, *lines[row + 1 :]], rf"{re.escape(label)}|[rR]ows? (.*\D)?{row + 2}\b"


def with_a_row(lines, random):
    """A row of words, or of a word and numbers, anywhere from above the headings to the end."""
    width, row = len(lines[0]), int(random.integers(len(lines) + 1))
    numbers = [str(number) for number in random.integers(0, 30, width - 1)]
    line = ["Zorp", *([""] * (width - 1) if random.integers(2) else numbers)]
    return [*lines[:row], line, *lines[row:]], rf"Zorp|'({'|'.join(numbers)})'|[rR]ows? (.*\D)?{row + 1}\b"


def read(lines):
    reading = read_defaults(read_grid("\n".join(map(",".join, lines)).encode()), ReadOptions())
    found = {
        (grade, year): (obligors, defaults)
        for grade, history in reading.histories.items()
        for year, obligors, defaults in zip(history.years, history.obligors, history.defaults, strict=True)
    }
    return found, " ".join(reading.notes)


@pytest.mark.parametrize("addition", [with_a_column, with_a_label, with_a_row])
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6))
def test_an_unknown_column_label_or_row_is_noted_or_asked_about(layout, addition, seed):
    book = Book.simulated(seed % 5)
    lines, its_name = addition(lines_of(book, layout), np.random.default_rng(seed))
    try:
        found, said = read(lines)
    except Question as question:
        found, said = "asked", " ".join([question.text, *(choice.label for choice in question.choices)])
    except InputError as error:
        found, said = "refused", str(error)
    # A row that cannot be read may be refused by its number.
    assert found in (book.truth(), "asked") or (found == "refused" and addition is not with_a_column)
    assert re.search(its_name, said)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read_right_without_any_addition(layout):
    book = Book.simulated(1)
    assert read(lines_of(book, layout))[0] == book.truth()


MATRIX = "From,A,BB,D,{}|A,80,9,1,10|BB,6,62,4,48"


@pytest.mark.parametrize(
    ("options", "right"),
    [
        ({}, "'Lapsed' is not a grade like A and BB"),
        ({"exit_grades": ("Lapsed",)}, {"A": (100, 1), "BB": (120, 4)}),
        ({"exit_grades": ("Lapsed",), "withdrawals": "exclude"}, {"A": (90, 1), "BB": (72, 4)}),
        ({"default_grades": ("D", "Lapsed")}, {"A": (100, 11), "BB": (120, 52)}),
        ({"leave_out": ("Lapsed",)}, {"A": (90, 1), "BB": (72, 4)}),
        ({"grade_order": ("A", "BB", "Lapsed")}, {"A": (100, 1), "BB": (120, 4)}),
        ({"default_grades": ("Lapsed",)}, "'D' is not a grade"),
    ],
)
def test_each_meaning_of_a_matrixs_column_gives_its_own_counts(options, right):
    check(MATRIX.format("Lapsed"), right, **options)


EVENTS = "id,date,rating|1,2019-03-05,A|2,2019-06-11,BB|2,2020-07-19,D|3,2019-02-02,BB|3,2020-05-06,NRu|1,2022-02-17,A"


@pytest.mark.parametrize(
    ("options", "right"),
    [
        ({"exit_grades": ("NRu",)}, {"BB 2020": (2, 1)}),
        ({"default_grades": ("D", "NRu")}, {"BB 2020": (2, 2)}),
        ({"leave_out": ("NRu",)}, {"BB 2020": (2, 1), "BB 2021": (1, 0)}),
        ({"grade_order": ("A", "BB", "NRu")}, {"BB 2020": (2, 1), "NRu 2021": (1, 0)}),
    ],
)
def test_each_meaning_of_a_label_gives_its_own_counts(options, right):
    check(EVENTS, {"A 2020": (1, 0), "A 2021": (1, 0), **right}, **options)


@pytest.mark.parametrize(
    ("grades", "strays"),
    [
        ("AAA BBB CCC/C", None),
        ("AA_(high) A A_(low) BBB_(high)", None),
        ("AAA_to_AA- A BBB CCC_and_below", None),
        ("A1 A2 B1 C1 D1 E1", None),
        ("Strong Good Unrated", None),
        ("1 2 3 9", None),
        ("AAA BBB D1", "'D1'"),
        ("A B C X", "'X'"),
        ("1 2 3 99", "'99'"),
        ("1 2 3 88", "'88'"),
        ("1 2 3 -1", "'-1'"),
        ("R1 R2 R3 NR", "'NR'"),
        ("0-30 31-60 61+ Missing", "'Missing'"),
        ("Strong Good -", "'-'"),
    ],
)
def test_a_label_beside_a_known_scale_is_asked_about(grades, strays):
    names = [name.replace("_", " ") for name in grades.split()]
    rows = [f"{name},{1000 + 97 * rank**2},{3 * rank}" for rank, name in enumerate(names)]
    text = "|".join(["grade,obligors,defaults", *rows])
    if strays:
        check(text, f"{strays} is not a grade")
        assert list(counts(text, leave_out=(names[-1],))) == names[:-1]
    else:
        assert list(counts(text)) == names


def test_several_strays_do_not_hide_each_other():
    check("grade,obligors,defaults|1,90,0|2,70,1|3,40,2|88,7,3|99,5,4", "'88' and '99' are not grades")
    check("grade,obligors,defaults|BB,90,0|B,70,1|DD,4,2|DDD,7,3|NRu,5,0", "'DD', 'DDD' and 'NRu' are not grades")


def test_a_number_beyond_the_starting_grades_is_no_grade():
    matrix = "From,1,2,3,D,{}|1,190,5,1,0,{}|2,4,285,5,1,295|3,1,6,180,5,192"
    check(matrix.format(2023, 196), {"1": (196, 0), "2": (295, 1), "3": (192, 5)})
    check(matrix.format(9, 7), "'9' is not a grade")
    check("from,to,n|1,1,50|2,1,9|3,9,4|3,D,2", "'9' is not a grade")


def test_a_grade_that_starts_no_year_is_named():
    assert "CC was read as a grade" in notes("From,A,BB,CC,D|A,80,9,1,1|BB,6,62,3,4")


def test_a_matrix_with_defaults_down_the_side_is_refused():
    check("To,A,BBB,BB|A,190,4,1|BBB,5,285,6|BB,1,5,180|D,0,2,9", "starting grades across")


def test_whole_numbers_that_add_up_to_about_100_are_not_taken_for_counts():
    text = "From,A,BB,B,D|A,90,6,0,0|BB,4,86,4,1|B,0,8,70,12"
    assert answers(text) == ["obligors=none"]
    check(text, {"A": (96, 0), "BB": (95, 1), "B": (90, 12)}, columns={"obligors": "none"})


def test_those_without_a_grade_at_the_start_are_in_no_cohort():
    check("From,A,BB,NR,D|A,80,9,5,1|BB,6,62,3,4|NR,5,5,900,2", {"A": (95, 1), "BB": (75, 4)})
    text = "id,rating,default_flag|1,A,0|2,BB,1|3,NR,1|4,NR,0"
    check(text, {"A": (1, 0), "BB": (1, 1)})
    assert "2 obligor-years with 1 defaults were left out" in notes(text)


def test_other_sheets_and_rows_above_the_headings_are_named():
    said = notes({"Data": "Old,400,9|grade,obligors,defaults|A,500,1|B,300,4", "Sums": "1,2|3,4"})
    assert "Left out row 1 of sheet 'Data': with no part in the table" in said
    assert "Sheets not read: 'Sums'" in said


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("year,Issuers,n_spec,spec_defaults|2020,1500,600,14", ["obligors=n_spec", "obligors=Issuers"]),
        ("year,Issuers,spec_defaults,ig_defaults|2020,1500,14,1", ["obligors=Issuers"]),
    ],
)
def test_the_defaults_of_a_part_do_not_take_the_obligors_of_the_whole(text, offered):
    assert answers(text, columns={"defaults": "spec_defaults"}) == offered


class TestOrder:
    FALLING = "grade,obligors,defaults|{},400,60|{},900,30|{},700,2"

    @pytest.mark.parametrize("names", ["1 2 3", "300-499 500-599 600+", "Weak Fair Strong"])
    def test_rates_that_fall_are_asked_about(self, names):
        text, names = self.FALLING.format(*names.split()), names.split()
        assert answers(text) == [",".join(names[::-1]), ",".join(names)]
        assert list(counts(text, grade_order=tuple(names[::-1]))) == names[::-1]

    def test_words_that_are_only_sorted_are_asked_about(self):
        text = "grade,obligors,defaults|High,900,70|Low,800,9|Medium,850,30|Very high,600,140"
        assert answers(text)[0] == "Low,Medium,High,Very high"

    def test_bands_are_asked_about_on_few_defaults(self):
        check("band,obligors,defaults|<600,50,1|600-649,200,2|650-699,300,1|700+,400,1", "run against")

    def test_a_word_that_is_new_in_a_later_year_keeps_its_place(self):
        text = "year,grade,obligors,defaults|2020,Top,90,0|2020,Low,40,3|2021,Top,80,0|2021,Fair,70,1|2021,Low,30,2"
        assert list(counts(text))[2] == "Fair 2021"

    def test_letters_keep_their_order_with_a_note(self):
        assert "run against that order" in notes(self.FALLING.format("A", "B", "C"))

    def test_a_few_defaults_prove_nothing(self):
        assert list(counts("grade,obligors,defaults|1,400,2|2,500,1|3,300,0")) == ["1", "2", "3"]

    def test_a_command_does_not_ask_if_its_priors_give_the_order(self, cli, tmp_path):
        (data := tmp_path / "data.csv").write_text(self.FALLING.format(1, 2, 3).replace("|", "\n"), "utf-8")
        (priors := tmp_path / "priors.csv").write_text("grade,0,0.5,1\n3,0,0.005,1\n2,0,0.03,1\n1,0,0.1,1", "utf-8")
        found = cli("analyse", data, "--priors", priors, "--model", "binomial", "--json")
        assert [result["grade"] for result in found["results"]] == ["3", "2", "1"]
        assert "run against" in cli("calibrate", data, "--beta", "1,20,0,1", status=2)

    def test_a_new_grade_is_offered_its_place_in_a_given_order(self):
        assert answers(self.FALLING.format(1, 2, 3), grade_order=("4", "3", "1")) == ["4,3,2,1"]


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        (
            "2020,A,500,1|2020,B,300,4",
            {"header_row": 0, "columns": {"year": "1", "grade": "2", "obligors": "3", "defaults": "4"}},
            {"A 2020": (500, 1), "B 2020": (300, 4)},
        ),
        ("id,grade,y|p,A,1|q,A,2|r,A,1", {"columns": {"flag": "y"}, "default_grades": ("2",)}, {"A": (3, 1)}),
        (
            "id,grade,y|p,1,1|q,2,2|r,2,1",
            {"columns": {"flag": "y"}, "default_grades": ("2",)},
            {"1": (1, 0), "2": (2, 1)},
        ),
        ("id,grade,good|p,A,1|q,A,0|r,A,1", {"columns": {"flag": "good"}, "default_grades": ("0",)}, {"A": (3, 1)}),
        (
            "k,to_A,to_B,gone|A,80,9,1|B,6,62,4",
            {"rows": "matrix", "default_grades": ("gone",), "grade_order": ("A", "B", "to_A", "to_B")},
            {"A": (90, 1), "B": (72, 4)},
        ),
        (
            "grade,A,B|A,500,1|B,300,4",
            {"rows": "counts", "columns": {"obligors": "A", "defaults": "B"}},
            {"A": (500, 1), "B": (300, 4)},
        ),
        ("From,A,B,Gone|A,80,9,1|B,6,62,4", {"columns": {"defaults": "Gone"}}, {"A": (90, 1), "B": (72, 4)}),
    ],
)
def test_the_user_can_say_what_no_heading_does(text, options, right):
    check(text, right, **options)


def test_a_default_between_two_snapshots_days_is_in_one_cohort():
    rows = "|".join(f"{name},{day},A,{date}" for name, date in (("p", "2021-01-03"), ("q", "")) for day in DAYS)
    check(f"id,date,rating,default_date|{rows}", {"A 2020": (2, 1), "A 2021": (1, 0)}, through=2021)


DAYS = ("2020-01-02", "2021-01-04", "2022-01-03")
