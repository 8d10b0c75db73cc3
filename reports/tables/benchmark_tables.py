"""Tables that test the PDs in use, and that benchmark the low-default grades."""

from pdprior.engine.defaults import LOW_DEFAULT_LIMIT
from pdprior.engine.errors import listed
from pdprior.engine.review.bcr import CONFIDENCE, RHO, TAU
from pdprior.reports.tables.committee import in_use_name
from pdprior.reports.tables.scale_tables import CONFIDENCE as PRUDENT_LEVEL
from pdprior.reports.tables.table import Table, Value, columns, item_table
from pdprior.sessions.analysis.benchmarks import (
    CONFIDENCE_LEVELS,
    InUse,
    LowDefault,
    get_low_default_estimates,
    in_use_tests,
    in_use_tests_in_total,
    low_default,
)
from pdprior.sessions.analysis.comparisons import most_prudent
from pdprior.sessions.analysis.filing import Filing

#: The headings of the two tests of a PD against counts.
JEFFREYS_TEST, CHANCE_OF_SO_MANY = "Jeffreys test, p-value", "Chance of so many defaults"
#: A smaller factor rounds to 1.00.
_LEAST_FACTOR = 1.005


def _test_row(
    name: str, test: InUse, final: float | None, change: float | None, rwa_change: float | None
) -> list[Value]:
    """A row of the table of PDs in use: the test of one, then the final PD and what it changes."""
    # Without a default, Jeffreys' p-value can be small in a tiny grade, and is no finding.
    p_values = test.jeffreys_p if test.defaults else None, test.correlated_p, test.chance_higher
    return [name, test.pd, test.obligors, test.defaults, *p_values, final, change, rwa_change]


def _difference(now: float | None, before: float | None) -> float | None:
    """`now` less `before`, or None if either is unknown."""
    return None if now is None or before is None else now - before


def in_use_tables(filing: Filing) -> list[Table]:
    """The table that tests each PD in use, and their total, against the last year's counts. Empty without PDs in use."""
    tests = [(grade, test) for grade in filing.grades if (test := in_use_tests(grade.estimate))]
    if not tests:
        return []
    rows = [
        _test_row(grade.estimate.label, test, grade.chain.final, grade.change, grade.rwa_change)
        for grade, test in tests
    ]
    year = f"of {filing.result.last_year}" if filing.result.last_year is not None else "as loaded"
    note = (
        f"These are {in_use_name(filing)}, against the counts {year}. In either test, under 5% suggests that the PD is too "
        "low. The chance of so many defaults, a one-factor test, allows for a bad year. Jeffreys' test does not, and needs a "
        "default. The chance that the true PD is higher rests on all years. The change in RWA has today's exposures "
        "for both PDs."
    )
    total = in_use_tests_in_total(filing.result) if len(tests) > 1 else None
    if total is not None:
        rwa_change = _difference(filing.total("rwa"), filing.total("rwa_in_use"))
        rows.append(_test_row("Total", total, None, None, rwa_change))
        note += " The total's PD in use is the expected defaults over that year's obligors."
        if idle := [grade.estimate.label for grade, test in tests if not test.obligors]:
            note += f" Of the totals, only RWA covers the grades without obligors in that year: {listed(idle)}."
    header = columns(
        "Grade",
        ("PD in use", "rate"),
        ("Obligors", "count"),
        ("Defaults", "count"),
        *((name, "chance") for name in (JEFFREYS_TEST, CHANCE_OF_SO_MANY, "Chance true PD is higher")),
        ("Final PD", "rate"),
        ("Change", "change"),
        ("Change in RWA", "money"),
    )
    return [
        Table("The PDs in use", header, rows, note, currency=filing.session.settings.currency).without_empty_columns()
    ]


def benchmark_sentence(filing: Filing) -> str | None:
    """How far the low-default grades' final PDs fall short of their benchmark. None if they do not, or it has no grades."""
    marked = low_default(filing)
    if marked is None:
        return None
    factor = marked.scale_factor(marked.mean_final)
    if factor < _LEAST_FACTOR:
        return None
    if marked.is_automatic:
        return f"The Benjamin–Cathcart–Ryan benchmark for a low-default portfolio is {factor:.2f} times the final PDs."
    names = listed([estimate.label for estimate in marked.estimates])
    return f"The Benjamin–Cathcart–Ryan benchmark for {names} is {factor:.2f} times their final PDs."


def prudent_sentence(filing: Filing) -> str | None:
    """Which final PDs are under Pluto and Tasche's bound, and what that means. It is for low-default grades, or an only one."""
    low_default_indices = {estimate.position for estimate in get_low_default_estimates(filing.result)}
    under = [
        grade.estimate.label
        for grade in filing.grades
        if (grade.estimate.position in low_default_indices or len(filing.grades) == 1)
        and grade.estimate.history.total_obligors
        and grade.chain.final < most_prudent(filing.session, grade.estimate.grade, PRUDENT_LEVEL) < 1
    ]
    if not under:
        return None
    subject = f"The final PDs of {listed(under, 8)} are" if len(under) > 1 else f"The final PD of {under[0]} is"
    return (
        f"{subject} under the Pluto–Tasche bound at {PRUDENT_LEVEL:.0%}. That is an upper limit from the bank's own counts "
        "alone, so those counts do not prove a PD as low: the priors and the model must justify it."
    )


def _bcr_table(marked: LowDefault) -> Table:
    """Benjamin, Cathcart and Ryan's look-up PD, and the factors by which the marked grades' PDs would have to rise."""
    rows: list[tuple[str, Value, str]] = [("Look-up PD", marked.bcr_pd, "rate")]
    for name, mean in (("final PDs", marked.mean_final), ("PDs in use", marked.mean_in_use)):
        if mean is not None:
            rows += [
                (f"Mean of the {name}", mean, "rate"),
                (f"Factor that the {name} would need", marked.scale_factor(mean), "number"),
            ]
    scope = "For the marked grades together"
    if marked.is_automatic:
        scope = f"The portfolio has under {LOW_DEFAULT_LIMIT} defaults and no grade is marked. For all grades together"
    note = (
        f"{scope}, at {CONFIDENCE:.0%} confidence, ρ = {RHO} and persistence {TAU}. Means are over "
        "obligor-years. A factor of 1 needs no change; no factor is applied to the final PDs."
    )
    return item_table("Benjamin–Cathcart–Ryan", rows, note)


def _pluto_tasche_table(filing: Filing, marked: LowDefault) -> Table:
    """Each marked grade's final PD beside its upper bounds. A bound of 100% says nothing, and is left empty."""
    rows: list[list[Value]] = []
    for estimate in marked.estimates:
        bounds = [bound if bound < 1 else None for bound in marked.pluto_tasche(estimate)]
        rows.append([estimate.label, filing.of(estimate).chain.final, *bounds])
    header = columns("Grade", ("Final PD", "rate"), *((f"Bound at {level:.0%}", "rate") for level in CONFIDENCE_LEVELS))
    pooled_with = "all worse ones" if marked.is_automatic else "the worse marked ones"
    note = f"Upper bounds for independent defaults, with each grade pooled with {pooled_with}."
    note = f"{note} {prudent_sentence(filing) or ''}".strip()
    return Table("Pluto–Tasche", header, rows, note)


def low_default_tables(filing: Filing) -> list[Table]:
    """The tables of the two benchmarks for low-default grades. Empty if no such grade has counts."""
    marked = low_default(filing)
    if marked is None:
        return []
    return [_bcr_table(marked), _pluto_tasche_table(filing, marked)]
