"""Write random histories in random shapes and forms, and read them back."""

import csv
import io
from datetime import date

import openpyxl
import pytest
import xlwt
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from pdprior import History
from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Question
from pdprior.intake.reading import read_defaults

WORDS = [
    ("Year", "Grade", "Obligors", "Defaults", "Default rate", "Total", ("no", "yes")),
    ("Jahr", "Rating", "Schuldner", "Ausfälle", "Ausfallquote", "Summe", ("nein", "ja")),
    ("Année", "Notation", "Emprunteurs", "Défauts", "Taux de défaut", "Total", ("faux", "vrai")),
    ("Año", "Calificación", "Deudores", "Incumplimientos", "Tasa de incumplimiento", "Total", ("0", "1")),
]
SCALES = [
    ["AAA", "BBB+", "BBB-", "CCC/C"],
    ["01", "02", "03", "10"],
    ["A", "B", "C", "D"],
    ["NA", "Prime", "Sub é", "Watch, late"],
]
YEARS = [int, str, "FY{}".format, "31/12/{}".format, lambda year: date(year, 12, 31)]
SHAPES = ["long", "rates", "wide", "two rows", "across", "stacked", "sheets", "obligors"]


class Count(int):
    """Written with thousands separators, unlike a year."""


def lay_out(shape, counts, grades, years, words, spell, totals):
    year, grade, obligors, defaults, rate, total, flags = words
    sums = [Count(sum(pair[i] for pair in counts.values())) for i in (0, 1)]
    if shape == "long":
        lines = [[spell(y), g, *pair] for (g, y), pair in counts.items()]
        return [[[year, grade, obligors, defaults], *lines, *[[total, "", *sums]] * totals]]
    if shape == "rates":
        return [
            [
                [grade, year, "PD", obligors, rate],
                *([g, spell(y), 0.01, n, f"{r / n:.6%}"] for (g, y), (n, r) in counts.items()),
            ]
        ]
    if shape == "obligors":
        lines = [[f"K{g}{y}{i}", spell(y), g, flags[i < r]] for (g, y), (n, r) in counts.items() for i in range(n)]
        return [[["ID", year, grade, "Default flag"], *lines]]
    if shape in ("wide", "two rows"):
        head = [[year, *(f"{g} {name}" for g in grades for name in (obligors, defaults))]]
        if shape == "two rows":
            head = [["", *(cell for g in grades for cell in (g, ""))], [year, *[obligors, defaults] * len(grades)]]
        return [[*head, *([spell(y), *(count for g in grades for count in counts[g, y])] for y in years)]]

    def line(g, i):
        return [*(counts[g, y][i] for y in years), *[Count(sum(counts[g, y][i] for y in years))] * totals]

    head = [*map(spell, years), *[total] * totals]
    if shape == "across":
        return [
            [
                [grade, "", *head],
                *([g, name, *line(g, i)] for g in grades for i, name in enumerate((obligors, defaults))),
            ]
        ]
    blocks = [
        [[name], [grade, *head], *([g, *line(g, i)] for g in grades)] for i, name in enumerate((obligors, defaults))
    ]
    return blocks if shape == "sheets" else [[*blocks[0], [], *blocks[1]]]


def as_text(lines, separator, encoding, end, thousands):
    def cell(value):
        if isinstance(value, Count):
            return f"{value:,}".replace(",", thousands)
        is_decimal = isinstance(value, float) or str(value).endswith("%")
        return str(value).replace(".", ",") if is_decimal and thousands == "." else value

    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator=end).writerows([map(cell, line) for line in lines])
    return buffer.getvalue().encode(encoding)


def as_workbook(sheets, old):
    buffer, book = io.BytesIO(), xlwt.Workbook() if old else openpyxl.Workbook()
    for number, lines in enumerate(sheets):
        sheet = book.add_sheet(f"S{number}") if old else book.create_sheet(f"S{number}")
        for row, line in enumerate(lines):
            for column, value in enumerate(line, 1):
                if old:
                    sheet.write(
                        row, column, value, *[xlwt.easyxf(num_format_str="YYYY-MM-DD")] * isinstance(value, date)
                    )
                else:
                    sheet.cell(row + 1, column + 1, int(value) if isinstance(value, Count) else value)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.slow
@settings(max_examples=400, phases=[Phase.generate])
@given(st.data())
def test_any_shape_in_any_form(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    shape, words, case = pick(*SHAPES), pick(*WORDS), pick(str, str.upper, str.lower)
    grades = pick(*SCALES)[: pick(1 + (shape == "two rows"), 2, 3, 4)]
    years = sorted(data.draw(st.sets(st.integers(2010, 2020), min_size=1, max_size=5)))
    sizes = (
        st.integers(1, 6)
        if shape == "obligors"
        else st.integers(1, 999) | st.integers(1995, 2025) | st.integers(1000, 3_000_000)
    )
    counts = {
        (g, y): (Count(n := data.draw(sizes)), Count(data.draw(st.integers(0, n - 1)))) for g in grades for y in years
    }
    sheets = lay_out(shape, counts, grades, years, (*map(case, words[:-1]), words[-1]), pick(*YEARS), pick(0, 1))
    if pick(False, True):
        sheets = [[["Default study, 2021"], [], *lines, [], ["Source: simulated"]] for lines in sheets]
    if shape == "sheets" or pick(False, False, True):
        content = as_workbook(sheets, old=pick(False, True))
    else:
        form = (
            pick(",", ";", "\t"),
            pick("utf-8", "utf-8-sig", "utf-16", "cp1252"),
            pick("\n", "\r\n", "\r"),
            pick("", ",", ".", "\xa0", "'"),
        )
        content = as_text(sheets[0], *form)
    expected = {g: History(*zip(*(counts[g, y] for y in years), strict=True), years) for g in grades}
    try:
        # Random rates say nothing about the order of the grades, which is not what is compared.
        found = read_defaults(read_grid(content), ReadOptions(), needs_order=False)
    except Question as question:
        # Small random counts can add up by chance, and a flag that is never on at the first date could be a state.
        answer = question.choices[1]
        first_year_is_calm = not any(counts[grade, years[0]][1] for grade in grades)
        assert answer.option == "subtotals" or (answer.value == "yearly" and first_year_is_calm)
        found = read_defaults(
            read_grid(content), ReadOptions().answered(answer.option, answer.value), needs_order=False
        )
    assert found.histories == expected
