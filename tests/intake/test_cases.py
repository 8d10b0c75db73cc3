"""Files that were once misread, each with its right reading. A question is answered as its file's author would."""

import json
import shlex

import pytest
from pytest import approx

from support import DATA, shared

FILES = DATA / "files"
CASES = json.loads((FILES / "expected.json").read_text("utf-8"))
#: What the message must name.
CAUSES = {
    "amounts_euro_only.csv": "amount of money",
    "error_cells.xlsx": "#N/A",
    "events_two_agencies.csv": "Which agency",
    "loan_tape_orig_year.csv": "span several years",
    "merged_count.xlsx": "merged cell",
    "monthkey_counts.csv": "monthly",
    "rate_5y.csv": "other than one year",
    "segments.csv": "--segment SME",
    "two_loans_one_customer.csv": "--column 'id=Customer ID'",
    "priors_title_percent.csv": "--prior-unit percent",
    "part_defaults_all_obligors.csv": "--column obligors=n_spec",
    "unfit_column_offered.csv": "seems to have no defaults",
    "uncalculated_formulas.xlsx": "never calculated",
    "truncated.xpt": "cut short",
}
#: The answers that a file's author would give, each of which must be offered in its turn.
ANSWERS = {
    "matrix_whole_percent.csv": ["--column obligors=n_outstanding"],
    "matrix_count_heading.csv": ["--column obligors=n_outstanding"],
    "fitch_ddd.csv": ["--default-grades RD,DDD,DD"],
    "withdrawn_mark.csv": ["--exit-grades -"],
    "numbered_state.csv": ["--column grade=State"],
    "score_bands.csv": ["--column grade=score_min", "--grade-order 700,600,500,300"],
    "end_grade_not_offered.csv": ["--column end-grade=period_2_ratings"],
    "prior_current_rating.csv": ["--column grade=currentrating"],
    "event_nonevent.csv": ["--column defaults=Event", "--column grade=Bin"],
    "segment_unknown_grade.csv": ["--column grade=Aging", "--segment CARD"],
}
SCORE_BANDS = '"05 [556,Inf)","04 [530,556)","03 [501,530)","02 [473,501)","01 (-Inf,473)"'


def totals(found):
    by_grade = {}
    for row in found["rows"]:
        n, r = by_grade.get(grade := row["grade"] or "all", (0, 0))
        by_grade[grade] = [n + row["obligors"], r + row["defaults"]]
    return by_grade, len({row["period"] for row in found["rows"]} - {None})


def command(name):
    return [
        FILES / name if word == "FILE" else word for word in CASES[name].get("command", "pdprior data FILE").split()[1:]
    ]


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "years" in case])
def test_a_history_is_read_right_or_the_right_answers_are_offered(cli, name):
    case, arguments = CASES[name], command(name)
    for answer in ANSWERS.get(name, []):
        assert f"add {answer}\n" in cli(*arguments, status=2)
        arguments += shlex.split(answer)
    found = cli(*arguments, "--json")
    by_grade, years = totals(found)
    assert (by_grade, years) == (case["right"], case["years"])
    assert list(by_grade) == case.get("order", list(by_grade))
    assert found["rows"][0]["period"] == case.get("first_year", found["rows"][0]["period"])
    assert cli("data", FILES / name, *found["options"], "--json") == found


def test_a_column_that_would_invent_counts_is_not_offered(cli):
    assert "rate=" not in cli(*command("unfit_column_offered.csv"), status=2)
    question = cli(*command("event_nonevent.csv"), status=2)
    assert not any(answer in question for answer in ("=Non-event", "=WoE", "=IV"))
    assert "For another column, add --column defaults=NAME" in question


def test_the_grades_before_a_move_lead_on_to_those_after_it(cli):
    arguments = [*command("prior_current_rating.csv"), "--column", "grade=priorrating"]
    assert "--column end-grade=currentrating" in cli(*arguments, status=2)
    found = cli(*arguments, "--column", "end-grade=currentrating", "--json")
    assert totals(found)[0] == CASES["prior_current_rating.csv"]["right"]


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["right"] == "ask"])
def test_a_doubt_is_named(cli, name):
    assert CAUSES[name] in cli(*command(name), status=2)


@pytest.mark.parametrize(
    ("name", "answer", "right"),
    [
        ("segments.csv", "--segment SME", {"A": [1800, 3], "B": [1200, 11]}),
        ("segments.csv", "--segment all", {"A": [3300, 6], "B": [2100, 22]}),
        ("events_two_agencies.csv", "--segment 'S&P'", {"BBB": [2, 0], "B": [1, 1]}),
        ("two_loans_one_customer.csv", "--column 'id=Customer ID'", {"A": [1, 0], "B": [2, 1]}),
        ("two_loans_one_customer.csv", "--column 'id=Loan ID'", {"A": [2, 0], "B": [4, 3]}),
    ],
)
def test_the_advice_gives_the_right_result(cli, name, answer, right):
    assert answer in cli(*command(name), status=2)
    assert totals(cli(*command(name), *shlex.split(answer), "--json"))[0] == right


def test_tables_of_priors_and_panels(cli):
    def medians(name, *options):
        found = cli(*command(name), *options, "--json")
        return [own["median"] for own in found.get("grades") or found["experts"]]

    assert medians("priors_min_median_max.csv") == approx([0.002, 0.004])
    assert medians("priors_title_percent.csv", "--prior-unit", "percent") == approx([0.0004, 0.002])
    assert medians("priors_cp1252_no_option.csv") == approx([0.002, 0.01])
    assert medians("shelf_remarks_column.csv") == medians("shelf_title_row.csv") == approx([0.005, 0.01])
    assert medians("shelf_roulette_edges.csv") == approx([0.5])


def test_grades_numbered_as_an_outline_keep_their_order(cli):
    assert list(totals(cli(*command("grades_1_1_1_10.csv"), "--json"))[0]) == ["1.1", "1.2", "1.9", "1.10", "2.1"]


@pytest.mark.parametrize(
    ("name", "answer", "obligors", "defaults", "years"),
    [
        ("cerep_moodys_2000_2025.csv", "", 97_986, 1311, 26),
        ("adsfcr_drs_calibration.csv", f"--grade-order '{SCORE_BANDS}'", 5455, 315, 0),
        ("meliora_pd_calibration.csv", "", 55_000, 3862, 0),
        ("lse_speculative_grade.csv", "", 8219, 176, 24),
        ("adsfcr_transition_matrices.csv", "", 39_658, 1541, 20),
        ("ifrs9_transition_counts.csv", "--segment all", 47_439, 1416, 0),
        ("transitionmatrix_events_from_to.csv", "--default-grades 7", 3866, 58, 8),
    ],
)
def test_public_files(cli, name, answer, obligors, defaults, years):
    path = shared(f"data/{name}")
    assert not answer or answer in cli("data", path, status=2)
    by_grade, span = totals(cli("data", path, *shlex.split(answer), "--json"))
    assert [*map(sum, zip(*by_grade.values(), strict=True)), span] == [obligors, defaults, years]


def test_public_files_that_give_no_yearly_counts(cli):
    assert "A rate alone" in cli("data", shared("data/quantlet_moodys_rates_semicolon.csv"), status=2)
    monthly = shared("data/ifrs9_monthly_cohorts.csv")
    assert "--cohort-month 1" in cli("data", monthly, status=2)
    assert totals(cli("data", monthly, "--cohort-month", 1, "--json"))[1] == 5
