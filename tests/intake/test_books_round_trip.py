"""Simulate obligors month by month, write them as a bank might, with decoy columns, and read them back."""

import gzip
import io
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Question
from pdprior.intake.reading import read_defaults
from support.loan_books import GRADES, SHAPES, Book, laid_out

DECOYS = {
    "Customer_ID": ["year_of_birth", "Balance", "Previous_rating", "Branch_code", "Expected_default_rate", "Age"],
    "Defaults": ["New_customers", "Defaults_EUR", "5_year_default_rate", "Obligors_at_year_end", "In_default", "Exits"],
}


def with_decoys(frame, names, seed):
    random = np.random.default_rng(seed)
    for name in names:
        values = random.integers(1950, 2000, len(frame)) if "birth" in name else random.integers(0, 20, len(frame))
        frame.insert(
            random.integers(frame.shape[1] + 1), name, random.choice(GRADES, len(frame)) if "rating" in name else values
        )
    return frame


def saved(frame, form):
    buffer = io.BytesIO()
    if form == "parquet":
        return frame.to_parquet()
    if form == "stata":
        frame.rename(columns=lambda name: f"x{name}" * name[0].isdigit() or name).to_stata(
            buffer, write_index=False, version=118
        )
    elif form == "excel":
        frame.to_excel(buffer, index=False)
    elif form == "zip":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("extract/book.csv", frame.to_csv(index=False, sep=";", date_format="%d.%m.%Y"))
    else:
        text = (frame.to_html(index=False, na_rep="") if form == "html" else frame.to_csv(index=False)).encode()
        return gzip.compress(text) if form == "gzip" else text
    return buffer.getvalue()


def read(content, options):
    histories = read_defaults(read_grid(content), options).histories
    return {
        (g, y): (n, r) for g, h in histories.items() for y, n, r in zip(h.years, h.obligors, h.defaults, strict=True)
    }


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=20, phases=[Phase.generate])
@given(st.data())
def test_any_book_in_any_shape_and_form(shape, data):
    seed, step = data.draw(st.integers(0, 10**6)), data.draw(st.sampled_from([1, 3, 12]))
    book = Book.simulated(seed)
    frame, options = laid_out(book, shape, step), ReadOptions()
    for marker in DECOYS.keys() & set(frame.columns):
        frame = with_decoys(frame, data.draw(st.lists(st.sampled_from(DECOYS[marker]), unique=True)), seed)
    if data.draw(st.booleans()):
        other = laid_out(Book.simulated(seed + 1), shape, step).replace(r"^K", "L", regex=True)
        frame = pd.concat([frame.assign(Portfolio="Corporate"), other.assign(Portfolio="SME")], ignore_index=True)
        frame = frame[["Portfolio", *frame.columns[:-1]]]
        with pytest.raises(Question) as asked:
            read(saved(frame, "csv"), options)
        assert ("segment", "Corporate") in [(choice.option, choice.value) for choice in asked.value.choices]
        options = ReadOptions(segment="Corporate")
    form = data.draw(
        st.sampled_from(["csv", "gzip", "zip", "parquet", "stata", *["excel", "html"] * (len(frame) < 500)])
    )
    assert read(saved(frame, form), options) == book.truth()


@pytest.mark.parametrize("shape", ["ratings", "status", "events"])
def test_cohorts_of_another_month_and_without_those_that_left(shape):
    book = Book.simulated(5)
    content = saved(laid_out(book, shape, 3), "csv")
    assert read(content, ReadOptions(cohort_month=6)) == book.truth(first=6)
    left = Counter((grade, year) for _, year, grade, end in book.cohorts() if end == "NR")
    assert left
    assert read(content, ReadOptions(withdrawals="exclude")) == {
        k: (n - left[k], r) for k, (n, r) in book.truth().items()
    }
