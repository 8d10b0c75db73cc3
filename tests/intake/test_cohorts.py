"""Who is in a yearly cohort of snapshots, and which cohort a default counts in."""

import pytest

import pdprior

ENDS = [f"{year}-12-31" for year in (2020, 2021, 2022, 2023)]


@pytest.fixture
def cohorts(tmp_path):
    """Beside two obligors who perform throughout, these rows. Gives (obligors, defaults) for 2021, 2022 and 2023."""

    def read(column, rows, **options):
        steady = [f"{obligor},{day},A," for obligor in ("S1", "S2") for day in ENDS]
        (tmp_path / "book.csv").write_text("\n".join([f"id,snapshot_date,rating,{column}", *steady, *rows]), "utf-8")
        history = pdprior.read_history(tmp_path / "book.csv", through=2023, **options)["A"]
        return list(zip(history.obligors, history.defaults, strict=True))

    return read


@pytest.mark.parametrize(
    ("default_date", "right"),
    [
        ("2021-12-31", [(3, 1), (2, 0), (2, 0)]),
        ("2022-01-01", [(3, 0), (3, 1), (2, 0)]),
        ("2022-01-31", [(3, 0), (3, 1), (2, 0)]),
        ("2022-12-31", [(3, 0), (3, 1), (2, 0)]),
    ],
)
def test_a_default_counts_in_one_cohort(cohorts, default_date, right):
    assert cohorts("default_date", [f"X,{day},A,{default_date}" for day in ENDS]) == right


def test_a_default_that_shows_as_a_rating_counts_in_one_cohort(cohorts):
    rows = [f"X,{day},{rating}," for day, rating in zip(ENDS, "AADD", strict=True)]
    assert cohorts("note", rows) == [(3, 0), (3, 1), (2, 0)]


@pytest.mark.parametrize(("withdrawals", "first"), [("keep", (3, 0)), ("exclude", (2, 0))])
def test_a_closed_account_that_stays_in_the_file_joins_no_later_cohort(cohorts, withdrawals, first):
    rows = [f"X,{day},A,2021-06-30" for day in ENDS] + [f"Y,{ENDS[2]},B,", f"Y,{ENDS[3]},D,"]
    assert cohorts("closed_date", rows, withdrawals=withdrawals) == [first, (2, 0), (2, 0)]
