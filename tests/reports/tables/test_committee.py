"""What a committee reads: the request, the change that matters, money, and the choices by their effect on capital."""

import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import pdprior
from pdprior.pages.common.notation import AMOUNT, MONEY, Rate
from pdprior.reports.documents.content import sections
from pdprior.reports.documents.excel import to_workbook
from pdprior.reports.tables import benchmark_tables, capital_tables, committee, review_tables
from pdprior.reports.tables.money import format_money
from pdprior.reports.tables.table import Table, columns
from pdprior.sessions.actions import filing_actions, review_actions
from pdprior.sessions.actions.session_actions import change_settings
from pdprior.sessions.analysis.choices import ranked_choices
from pdprior.sessions.analysis.filing import filing_of
from support.sessions import beta_session, cells, do

POSTERIORS = [stats.beta(1, 11999), stats.beta(6, 1794), stats.beta(15, 785)]
EADS = [5e9, 3e9, 2e8]
IN_USE = [0.0001, 0.002, 0.005]


def rwa(pds):
    return [pdprior.capital(pd, lgd=0.45, ead=ead).rwa for pd, ead in zip(pds, EADS, strict=True)]


def at_level(level):
    return [max(posterior.ppf(level), 0.0005) for posterior in POSTERIORS]


@pytest.fixture
def session():
    """A is far under the floor, C's PD moves most, and B's moves the most RWA."""
    counts = [[(1000, 0), (1000, 0)], [(500, 1), (500, 3)], [(300, 4), (300, 8)]]
    session = beta_session([(1, 9999), (2, 798), (3, 197)], counts, model="binomial", currency="EUR")
    rows = {name: {"pd_in_use": pd, "ead": ead} for name, pd, ead in zip("ABC", IN_USE, EADS, strict=True)}
    return do(session, filing_actions.load_scale, rows, "test")


def test_page_one_says_what_is_asked_on_what_and_which_change_matters(session):
    front = " ".join(item for item in sections(session, "percent", lambda _: None)[0].items if isinstance(item, str))
    before, now = rwa(IN_USE), rwa(at_level(0.75))
    assert "asked to approve the 3 final PDs below, in place of the PDs in use" in front
    assert "16 defaults in 3,600 obligor-years from 2020 to 2021" in front
    assert (
        f"would give €{sum(before) / 1e9:.2f}bn. The change is a rise of €{(sum(now) - sum(before)) / 1e6:.0f}m"
        in front
    )
    assert f"Its largest part is a rise of €{(now[1] - before[1]) / 1e6:.0f}m in B" in front
    assert "A only rises to the floor, which changes no capital." in front


def test_signed_pds_in_use_are_named_as_such_until_one_is_changed(session):
    signed = do(session, review_actions.put_in_use, {grade.id: 0.01 for grade in session.grades})
    assert committee.in_use_name(filing_of(signed)) == "the PDs last signed off"
    changed = do(signed, filing_actions.load_scale, {"B": {"pd_in_use": 0.02}}, "test")
    assert committee.in_use_name(filing_of(changed)) == "the PDs in use"


def test_each_choice_has_the_rwa_that_making_it_gives(session):
    ranking = ranked_choices(filing_of(session), "percent")
    assert ranking.as_set == approx(sum(rwa(at_level(0.75))))
    levels = {effect.label: effect.value for effect in ranking.choices["Level of margin C"]}
    assert levels == approx({"60%": sum(rwa(at_level(0.6))), "90%": sum(rwa(at_level(0.9)))})
    expected = [
        filing_of(do(session, change_settings, margin_method=method)).total("rwa") for method in ("sd", "sampling")
    ]
    assert [effect.value for effect in ranking.choices["Method for margin C"]] == approx(expected)
    largest = [max(abs(effect.change) for effect in effects) for effects in ranking.choices.values()]
    assert largest == sorted(largest, reverse=True)
    assert [row[2] for row in capital_tables.ranking_table(ranking, "EUR").rows if row[1] == "90%"] == [levels["90%"]]


def test_capital_by_grade_adds_up(session):
    rows, now = cells(capital_tables.by_grade_table(filing_of(session))), rwa(at_level(0.75))
    assert rows["B"][4:7] == approx([3e9, now[1], now[1] / sum(now)])
    assert rows["Total"][4:6] == approx([8.2e9, sum(now)])
    assert f"before any buffer: €{0.08 * sum(now) / 1e6:.0f}m" in capital_tables.portfolio_sentence(filing_of(session))


def test_only_a_final_pd_under_the_prudent_bound_is_remarked_on(session):
    marked = do(session, filing_actions.mark_low_default, [grade.id for grade in session.grades[:2]])
    bounds = [stats.beta.ppf(0.75, 5, 2996), stats.beta.ppf(0.75, 5, 996)]
    assert [final < bound for final, bound in zip(at_level(0.75), bounds, strict=False)] == [True, True]
    assert "The final PDs of A and B are under" in benchmark_tables.prudent_sentence(filing_of(marked))
    raised = do(marked, filing_actions.add_margin, "A", 1.0, "Test")
    assert "The final PD of A is under" in benchmark_tables.prudent_sentence(filing_of(raised))
    assert benchmark_tables.prudent_sentence(filing_of(session)) is None


@pytest.mark.parametrize(
    ("defaults", "words"),
    [([0, 0, 0, 0], "The data cannot tell these models apart"), ([0, 30, 1, 0], "speak against the binomial one")],
)
def test_models_of_like_probability_are_not_ranked(defaults, words):
    session = beta_session([(2, 398)], [[(200, count) for count in defaults]], rho="0.2")
    assert words in review_tables.models_sentence(filing_of(session).result.estimates[0])


def test_the_workbook_has_a_titled_sheet_for_each_part_and_every_digit(session):
    book = openpyxl.load_workbook(io.BytesIO(to_workbook(session, sections(session, "percent", lambda _: None))))
    assert book.sheetnames[:2] == ["Conclusion", "Master scale"]
    assert len(book.sheetnames) <= 18
    assert all(len(sheet.title) < 20 and sheet["A1"].value == "Test" for sheet in book)
    [total] = [row for row in book["Conclusion"].values if row[0] == "Total"]
    assert approx(sum(rwa(at_level(0.75)))) in total


@pytest.mark.parametrize(
    ("amount", "currency", "text"),
    [
        (4_372_000_000, "EUR", "€4.37bn"),
        (999_600_000, "USD", "$1.00bn"),
        (-56_250, "CHF", "−CHF 56,250"),
        (2.5e7, "", "25.0m"),
    ],
)
def test_money_in_a_sentence(amount, currency, text):
    assert format_money(amount, currency) == text


@given(st.floats(1e-3, 1e14))
def test_money_keeps_three_digits_in_sentences_and_tables_and_all_in_files(amount):
    text = format_money(amount, "").replace(",", "").replace("trn", "e12").replace("bn", "e9").replace("m", "e6")
    assert float(text) == approx(amount, rel=5e-3)
    table = Table("T", columns(("RWA", "money")), [[amount]], currency="EUR")
    unit = {"RWA (€m)": 1e6, "RWA (EUR)": 1}[table.headings[0]]
    assert float(table.formatted("percent")[0][0].replace(",", "")) * unit == approx(amount, rel=5e-3)
    assert table.to_csv("utf-8").decode().split("\r\n")[:2] == ['"RWA (EUR)"', repr(amount)]


@given(st.integers(0, 10**13))
def test_a_grid_groups_large_amounts_and_reads_them_back(cents):
    assert AMOUNT.read(AMOUNT.show(cents / 100)) == cents / 100
    assert (AMOUNT.show(2.5e8), Rate("percent").show(0.0008587596232)) == ("250,000,000", "0.08588")
    assert MONEY.read(format_money(cents, "").replace(",", "")) == approx(cents, rel=5e-3)
