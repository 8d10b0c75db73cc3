"""A mark, a title or a spare column that changes the counts is never overlooked."""

import shlex

import pytest
from pytest import approx

from pdprior.sessions.importing.prior_table import read_prior_table

COUNTS = "|2022,A,480,1|2023,A,510,2"
SNAPSHOTS = "|1,2021-12-31,A,1|2,2021-12-31,B,1|3,2021-12-31,B,2|1,2022-12-31,A,1|2,2022-12-31,D,3|3,2022-12-31,B,3"
EVENTS = "id,date,rating|1,2020-03-05,A|2,2020-06-11,B|2,2021-07-19,D|3,2020-02-02,B|3,2021-05-06,{}|1,2022-02-17,B"
ACTIONS = (
    "id,date,rating,event|1,2020-03-05,A,New|2,2020-06-11,B,New|2,2021-07-19,D,Default|3,2020-02-02,B,New"
    "|3,2021-05-06,{}|1,2022-02-17,B,Downgrade"
)
CR9 = (
    "PD range,Number of obligors at the end of previous year,Of which number of obligors which defaulted in the year,"
    "Observed average default rate (%)|0.00 to <0.15,600,-,-|0.15 to <0.25,300,1,0.33|100.00 (Default),30,-,-"
)


@pytest.fixture
def file(tmp_path):
    def written(text):
        (path := tmp_path / "table.csv").write_text(text.replace("|", "\n"), "utf-8")
        return path

    return written


@pytest.mark.parametrize(
    ("text", "answers", "right"),
    [
        ("Year,Grade,Obligors,Defaults|2022,A,480²,1|2023A,A,510,2¹", [], {"A": (990, 3)}),
        ("Year,Grade,Obligors,Default rate ‰|2022,A,480,2.1|2023,A,510,3.9", [], {"A": (990, 3)}),
        ("OBS_YEAR,Grade,Sum of Obligors,Ingressi in default" + COUNTS, [], {"A": (990, 3)}),
        ("Grade,PD,Obligors,Defaults|1,0.1%,113,0|2,1%,487,0|3,100%,37,0", [], {"1": (113, 0), "2": (487, 0)}),
        ("Grade,Obligors,Defaults|A,487,1|B,157,9|of which watchlist,41,6", [], {"A": (487, 1), "B": (157, 9)}),
        ("From,A,B,Default|A,85,9,1|B,6,62,4|New,20,11,0", [], {"A": (95, 1), "B": (72, 4)}),
        ("Previous rating,Current rating,Count|A,A,90|A,D,1|B,A,6|B,B,70|B,D,4", [], {"A": (91, 1), "B": (80, 4)}),
        ("obligor,2021,2022,2023|C1,A,A,A|C2,A,B,D|C3,B,D,|C4,B,B,", [], {"A": (3, 0), "B": (4, 2)}),
        ("id,year,grade,default_at_start,default_flag|1,2022,B,1,1|2,2022,B,0,0|3,2022,B,0,1", [], {"B": (2, 1)}),
        (
            "id,date,rating,action|1,2020-03-05,A,New|2,2020-06-11,B,New|2,2021-07-19,D,Downgrade|3,2020-09-23,B,New"
            "|3,2021-04-14,B,Withdrawn|1,2023-02-17,B,Downgrade",
            [],
            {"A": (2, 0), "B": (2, 1)},
        ),
        (CR9, [], {"0.00 to <0.15": (600, 0), "0.15 to <0.25": (300, 1)}),
        ("Loans above EUR 5m by exposure class|Year,Grade,Loans,Defaults" + COUNTS, [], {"A": (990, 3)}),
        ("In EUR m|Year,Grade,Number of loans,Defaults" + COUNTS, [], {"A": (990, 3)}),
        ("In EUR m|Year,Grade,Loans,Defaults" + COUNTS, ["--column obligors=Loans"], {"A": (990, 3)}),
        (
            "Entity,Year,Grade,Obligors,Defaults|UK,2022,A,480,1|IE,2022,A,70,0|UK,2023,A,510,0|IE,2023,A,75,1",
            ["--column segment=Entity", "--segment UK"],
            {"A": (990, 1)},
        ),
        (
            "Year,Scenario,Obligors,Defaults|2022,Actual,480,1|2023,Actual,510,2|2024,Forecast,520,5",
            ["--segment Actual"],
            {None: (990, 3)},
        ),
        ("Portfolio,Obligors,Defaults|SME,480,1|Corp,510,2|Bank-wide,990,3", ["--segment all"], {None: (990, 3)}),
        ("id,grade,default,weight|1,A,0,50|2,A,0,49|3,A,1,1", ["--column obligors=weight"], {"A": (100, 1)}),
        ("id,as_of_date,rating,stage" + SNAPSHOTS, ["--column flag=stage"], {"A": (1, 0), "B": (2, 2)}),
        (EVENTS.format("Write-off"), ["--default-grades D,Write-off"], {"A": (1, 0), "B": (2, 2)}),
        (EVENTS.format("Receivership"), ["--default-grades D,Receivership"], {"A": (1, 0), "B": (2, 2)}),
        (EVENTS.format("Rating withdrawn"), [], {"A": (1, 0), "B": (2, 1)}),
        (ACTIONS.format("B,Downgrade"), [], {"A": (1, 0), "B": (2, 1)}),
        (ACTIONS.format("D,Downgrade"), ["--default-grades Default,D", "--rows events"], {"A": (1, 0), "B": (2, 2)}),
        ("id,as_of_date,rating,stage" + SNAPSHOTS[:-1] + "2", [], {"A": (1, 0), "B": (2, 1)}),
        (
            "id,valid_from,valid_to,rating,reason|1,2019-03-05,,A,|2,2019-06-11,2021-07-19,B,Default"
            "|3,2019-02-02,2020-05-06,B,Loan repaid|4,2022-02-17,,A,",
            ["--column flag=reason"],
            {"A": (2, 0), "B": (3, 1)},
        ),
        ("id,grade,default,sample_wgt|1,A,0,50|2,A,0,49|3,A,1,1", ["--column obligors=sample_wgt"], {"A": (100, 1)}),
        ("id,grade,default,exclude_flag|1,A,0,0|2,A,1,1|3,A,1,0", ["--segment 0"], {"A": (2, 1)}),
        ("Year,Grade,Obligors,Defaults,Horizon|2022,A,480,1,12 months|2023,A,510,2,12 months", [], {"A": (990, 3)}),
        ("Defaults within 12 months, 10 years of data|Year,Grade,Obligors,Defaults" + COUNTS, [], {"A": (990, 3)}),
        ("Migration 31.12.2021 to 31.12.2022|From,A,B,D|A,85,9,1|B,6,62,4", [], {"A": (95, 1), "B": (72, 4)}),
        ("From,A,B,D1,D2|A,90,9,1,0|B,6,70,3,1", ["--default-grades D1,D2"], {"A": (100, 1), "B": (80, 4)}),
        (
            "Grade,Obligors,Defaults|Pass,900,2|Doubtful,12,12|Loss,5,5",
            ["--default-grades Doubtful,Loss"],
            {"Pass": (900, 2)},
        ),
    ],
)
def test_each_answer_is_offered_and_gives_the_right_counts(cli, file, text, answers, right):
    command = ["data", file(text)]
    for answer in answers:
        assert f"add {answer}" in cli(*command, status=2)
        command += shlex.split(answer)
    found = {}
    for row in cli(*command, "--json")["rows"]:
        n, r = found.get(row["grade"], (0, 0))
        found[row["grade"]] = n + row["obligors"], r + row["defaults"]
    assert found == right


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Year,Grade,Obligors,Defaults|2022,A,10³,1|2023,A,510,2|2024,A,510,2", "not a count"),
        ("Year,Grade,Loans,Defaults|,,EUR m,EUR m" + COUNTS, "EUR m"),
        ("Number of accounts in thousands|Year,Grade,Accounts,Defaults" + COUNTS, "in thousands"),
        ("Five-year cumulative defaults|Cohort,Rating,Issuers,Defaults" + COUNTS, "defaults of one year"),
        ("Migration by exposure (EUR m)|From,A,B,D|A,900,95,12|B,60,700,44", "numbers of obligors"),
        ("Year,Grade,Loans,Defaults" + COUNTS + "|All amounts in EUR million", "EUR million"),
        ("Gross carrying amount|Year,Grade,Loans,Defaults" + COUNTS, "carrying amount"),
        ("Year,Grade,Loans,Defaults,Unit|2022,A,480,1,EUR m|2023,A,510,2,EUR m", "EUR m"),
        ("Defaults within 24 months|Year,Grade,Obligors,Defaults" + COUNTS, "defaults of one year"),
        ("Lifetime defaults|Year,Grade,Obligors,Defaults" + COUNTS, "defaults of one year"),
        ("Year,Grade,Obligors,Defaults" + COUNTS + "|Note: cumulative over three years", "defaults of one year"),
        ("Year,Grade,Obligors,Defaults,Horizon|2022,A,480,1,3Y|2023,A,510,2,3Y", "defaults of one year"),
        ("24-month default window|id,grade,default_flag|1,A,0|2,A,1|3,A,0", "defaults of one year"),
        ("Migration 31.12.2019 to 31.12.2022|From,A,B,D|A,85,9,1|B,6,62,4", "more than a year apart"),
        ("Year,Survived,Withdrawn,Defaulted|2022,449,30,1|2023,478,30,2", "belong to the cohort too"),
        (
            "id,snapshot_date,rating,default_date,cure_date|1,2021-12-31,B,2022-02-04,2022-08-01"
            "|1,2022-12-31,B,2022-02-04,2022-08-01|1,2023-12-31,B,2022-02-04,2022-08-01",
            "dates of cure",
        ),
    ],
)
def test_what_cannot_be_counted_is_named(cli, file, text, cause):
    assert cause in cli("data", file(text), status=2)


@pytest.mark.parametrize(
    "text",
    [
        "grade,0,0.25,0.5,0.75,1|A,0.01,0.1,0.2,0.4,0.9|B,0.05,0.3,0.5,0.7,1||All figures in per cent",
        "grade,0,0.25,0.5,0.75,1|A,0.01%,0.1%,0.2%,0.4%,0.9%|B,0.05,0.3,0.5,0.7,1",
    ],
)
def test_a_doubtful_unit_of_priors_is_asked_for(cli, file, text):
    assert "--prior-unit percent" in cli("prior", "--priors", file(text), status=2)
    found = cli("prior", "--priors", file(text), "--prior-unit", "percent", "--json")
    assert [grade["median"] for grade in found["grades"]] == approx([0.002, 0.005])


@pytest.mark.parametrize("note", ["Floor of 3 bp", "Prepared for BP plc", "LGD (%) is in another file"])
def test_the_unit_of_something_else_is_not_taken_for_the_priors(cli, file, note):
    found = cli("prior", "--priors", file(f"{note}|grade,0,0.5,1|A,0.0001,0.002,0.01|B,0.001,0.005,0.03"), "--json")
    assert [grade["median"] for grade in found["grades"]] == approx([0.002, 0.005])


def test_a_panel_has_its_unit_in_the_headings_and_columns_that_are_no_expert(cli, file):
    panel = file(
        ",Probability,X (%),Y (%),Average|L,0,0,0.1,0.05|Q1,0.25,0.1,0.3,0.2|M,0.5,0.2,0.5,0.35|U,1,0.9,1,0.95"
    )
    assert "--unit percent" in cli("panel", panel, status=2)
    found = cli("panel", panel, "--unit", "percent", "--json")
    assert [expert["median"] for expert in found["experts"]] == approx([0.002, 0.005])


def counts(cli, path, *options):
    return [(row["grade"], row["obligors"], row["defaults"]) for row in cli("data", path, *options, "--json")["rows"]]


def test_a_default_grade_that_is_named_twice_counts_once(cli, file):
    matrix = file("From,A,B,D|A,85,9,1|B,6,62,4")
    assert counts(cli, matrix, "--default-grades", "D,d") == [("A", 95, 1), ("B", 72, 4)]


def test_a_pd_of_100_percent_in_two_columns_leaves_its_row_out(cli, file):
    table = file("Grade,PD,PD (%),Obligors,Defaults|1,0.1%,0.1,113,0|3,100%,100,37,0")
    assert counts(cli, table) == [("1", 113, 0)]


def test_two_columns_of_status_are_refused_in_words(cli, file):
    table = file(
        "Year,Grade,Status,Count,Status|2023,A,Performing,498,default|2023,A,Defaulted,2,default"
        "|2023,B,Performing,293,open|2023,B,Defaulted,7,default"
    )
    assert "which column holds the status" in cli("data", table, status=2)


def test_a_previous_rating_is_known_whatever_else_its_heading_says(cli, file):
    table = file("Previous model rating,Current rating,Count|A,A,90|A,D,1|B,A,6|B,B,70|B,D,4")
    assert counts(cli, table) == [("A", 91, 1), ("B", 80, 4)]


def test_percent_signs_beside_a_bare_100_are_not_divided_again():
    [statements] = read_prior_table(b"grade,0,25%,1/2,75,100\nA,0.001,0.005,0.01,0.02,0.1").grades.values()
    assert [quantile.probability for quantile in statements.quantiles] == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize(
    ("last_row", "expected"), [("Total SA,A,1", (3, 1)), ("Total,,0", (2, 0)), ("Total,All,0", (2, 0))]
)
def test_a_last_obligor_that_is_named_like_a_total_is_counted(cli, file, last_row, expected):
    assert counts(cli, file(f"customer,rating,default_flag|Acme,A,0|Bolt,A,0|{last_row}")) == [("A", *expected)]
