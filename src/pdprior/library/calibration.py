"""`calibrate` and `review`: from priors and counts to the PDs that a bank files."""

import csv
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from pdprior.elicitation.priors import describe_beta, statements_of
from pdprior.elicitation.statements import Representation, Statements, representation_named
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.history import History
from pdprior.engine.units import UNIT_NAMES, Unit
from pdprior.intake.forms.frames import text_of_frame
from pdprior.intake.reading import read_bytes
from pdprior.library.arguments import PathLike, as_path, errors_in_keywords, with_declared_options
from pdprior.library.histories import ALL, as_data
from pdprior.library.results import ACTOR, Calibration, Session
from pdprior.reports.tables.master_tables import write_master_scale
from pdprior.sessions.document import Data
from pdprior.sessions.files import read_session
from pdprior.sessions.importing.building import Key, Priors, Recorded, Stated, earlier_data, gives_order
from pdprior.sessions.importing.calibrating import (
    calibration_options,
    calibration_session,
    require_scenarios,
    signed_if_asked,
)
from pdprior.sessions.importing.outside_options import may_be_a_series
from pdprior.sessions.importing.prior_table import read_prior_table
from pdprior.sessions.importing.reviewing import review_session
from pdprior.sessions.importing.stated_priors import StatedPrior
from pdprior.sessions.log import log_problems
from pdprior.sessions.option_kinds import COUNTS, NO_CYCLE, TABLE, GivenTable
from pdprior.sessions.options import OPTIONS

Table = pd.DataFrame | PathLike
#: A distribution, a dict of probability to PD, or None for a prior that is to be derived.
OnePrior = Distribution | Mapping[float, float] | None
#: The rationale that is recorded with each prior.
_GIVEN = "Given in Python."
_NOT_STATED = (
    "A signed session or a review records what experts stated. Give quantiles, or use maxent_prior or beta_prior."
)


@dataclass(frozen=True)
class _GivenPriors:
    """The caller's priors, in the form from which a session is built."""

    for_session: Priors
    #: By grade, the distributions that nobody stated, such as posteriors. The session holds a placeholder for each.
    unstated: dict[Key, Distribution] = field(default_factory=dict)
    #: On how a table was read.
    notes: list[str] = field(default_factory=list)

    def unstated_for(self, grade_names: list[str]) -> dict[str, Distribution]:
        """The unstated prior of each of these grades that takes one. A prior that is given alone serves them all."""
        if self.unstated and len(self.for_session.by_grade) == 1:
            (only_prior,) = self.unstated.values()
            return dict.fromkeys(grade_names, only_prior)
        return {name: self.unstated[name] for name in grade_names if name in self.unstated}


def _table_bytes(table: Table) -> bytes:
    """The content of the file at a path, or a DataFrame as tab-separated text."""
    if not isinstance(table, pd.DataFrame):
        return read_bytes(as_path(table))
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(text_of_frame(table).cells.tolist())
    return text.getvalue().encode()


def _as_stated_prior(grade: Key, prior: OnePrior, shape: Representation) -> list[StatedPrior]:
    """One grade's prior as a session records it, with `shape` fitted to any quantiles. None is left to be derived."""
    if prior is None:
        return []
    if isinstance(prior, Mapping):
        return [StatedPrior(Statements.of(prior), shape, _GIVEN)]
    if not isinstance(prior, Distribution) or prior.support()[0] < 0:
        raise InputError(f"The prior of {grade} must be a distribution of a PD, such as the result of maxent_prior.")
    # For a prior that nobody stated, a flat one holds its place in the session.
    statements, representation = statements_of(prior) or describe_beta(1, 1, 0, 1)
    return [StatedPrior(statements, representation, _GIVEN)]


def _priors_from_session(session: Session) -> _GivenPriors:
    """The accepted priors of a loaded session, which must have some and must match its log."""
    if log_problems(session._session) or not session.priors:
        raise InputError("The session has no accepted prior, or was changed outside pdprior. Export it again.")
    return _GivenPriors(Recorded(session._session))


def _priors_from_table(table: Table, shape: Representation, unit: Unit | None) -> _GivenPriors:
    """Each grade's prior from a table of quantiles. A grade with an empty row is left to be derived."""
    prior_table = read_prior_table(_table_bytes(table), unit)
    return _GivenPriors(Stated.of_table(prior_table, shape, _GIVEN), notes=prior_table.notes)


def _priors_from_dict(by_grade: dict[Key, OnePrior], shape: Representation) -> _GivenPriors:
    """The priors in a dict by grade. One under the key None serves any grade."""
    unstated = {
        grade: prior
        for grade, prior in by_grade.items()
        if isinstance(prior, Distribution) and statements_of(prior) is None
    }
    if unstated and None in by_grade.values():
        raise InputError("A grade without a prior is derived from stated ones. Make the others with maxent_prior.")
    stated = Stated({grade: _as_stated_prior(grade, prior, shape) for grade, prior in by_grade.items()})
    return _GivenPriors(stated, unstated)


def _given_priors(
    priors: object, family: str, smoothing: float | str | None, keep_quantiles: bool, unit: Unit | None
) -> _GivenPriors:
    """Read the priors in any of the forms that `calibrate` takes, with its keywords for their shape and unit."""
    shape = representation_named(family, str(smoothing or 0), keep_quantiles)
    if unit not in (None, *UNIT_NAMES):
        raise InputError(f"There is no unit {unit!r}. Choose fraction, percent or bp.")
    each_prior = priors.values() if isinstance(priors, Mapping) else [priors]
    has_fixed_shape = any(isinstance(prior, Distribution | Session) for prior in each_prior)
    if priors is None:
        return _GivenPriors(Stated({}))
    if has_fixed_shape and shape != Representation():
        raise InputError("smoothing=, keep_quantiles= and family= go with dicts or tables of quantiles only.")
    if isinstance(priors, Session):
        return _priors_from_session(priors)
    if isinstance(priors, pd.DataFrame | str | os.PathLike):
        return _priors_from_table(priors, shape, unit)
    if isinstance(priors, Distribution):
        return _priors_from_dict({None: priors}, shape)
    if isinstance(priors, Mapping) and priors:
        return _priors_from_dict({str(grade): prior for grade, prior in priors.items()}, shape)
    raise InputError("The priors are a dict of grade to prior, best first; one prior; a table; or a loaded session.")


def _under_the_datas_names(data: Data, session: Session) -> Data:
    """The data with each of the session's grades renamed to what the session's own data call it, if that name is free.

    A session knows a grade's counts by their name in its data, and `Session.histories` by the grade's own.
    """
    taken = {counts.grade for counts in data.counts}
    data_names = {
        grade.name: grade.data_grade
        for grade in session._session.grades
        if grade.data_grade is not None and grade.data_grade not in taken
    }
    renamed = tuple(counts.changed(grade=data_names.get(counts.grade or "", counts.grade)) for counts in data.counts)
    return data.changed(counts=renamed)


def _given_table(table: Table, option: str) -> GivenTable:
    """An option's table, with a name by which messages can call it."""
    name = f"the {option}'s table" if isinstance(table, pd.DataFrame) else as_path(table).name
    return GivenTable(name, _table_bytes(table))


def _counts_or_series(option: str, given: Any, is_series: bool) -> Data | GivenTable | str:
    """What the option `external` or `cycle` holds. With `is_series`, the cycle's is a table and not default counts."""
    if option == "cycle" and isinstance(given, str) and given.lower() == NO_CYCLE:
        return NO_CYCLE
    if option == "cycle" and is_series:
        return _given_table(given, option)
    try:
        return as_data(given)
    except InputError as error:
        raise (may_be_a_series(error) if option == "cycle" else error).about(f"{option}=") from None


def _parsed_options(function: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each declared option that was given, by name. Any other keyword raises a `TypeError`."""
    tables: dict[str, Data | GivenTable | str] = {}
    for name, value in options.items():
        if name not in OPTIONS:
            raise TypeError(f"{function}() got an unexpected keyword argument '{name}'")
        if name == "mapping" and isinstance(value, Mapping):
            tables[name] = _given_table(pd.DataFrame({"grade": list(value), "external": list(value.values())}), name)
        elif OPTIONS[name].kind == TABLE and value is not None:
            tables[name] = _given_table(value, name)
        if OPTIONS[name].kind == COUNTS and value is not None:
            tables[name] = _counts_or_series(name, value, is_series=bool(options.get("cycle_column")))
    return calibration_options({**options, **tables})


def _finished(result: Calibration, options: Mapping[str, Any]) -> Calibration:
    """The result, once its scenarios are checked and any master scale is written."""
    require_scenarios(result._filing.result, options)
    if "master_scale" in options:
        write_master_scale(result._master_table(), as_path(options["master_scale"]))
    return result


@with_declared_options
def calibrate(
    priors: Mapping[str, OnePrior] | Distribution | Table | Session | None,
    histories: Mapping[str, History] | History | Table,
    *,
    grade: str | None = None,
    smoothing: float | str | None = None,
    keep_quantiles: bool = False,
    family: str = "maxent",
    prior_unit: Unit | None = None,
    **options: Any,
) -> Calibration:
    """Go from priors and default counts to final PDs and capital, as `pdprior calibrate` does.

    The keywords are that command's options. One that is left out is as a loaded session has it, or takes its default:
    the robust prior, the correlated model with the correlation estimated, a joint fit, and Basel III.

    Parameters
    ----------
    priors : dict, Distribution, DataFrame, path, Session or None
        A dict by grade, best first, of a `Distribution`, a dict of probability to PD, or None to derive that grade's
        prior from its neighbours. Or one `Distribution` for every grade; a table of quantiles, as a DataFrame or a
        path, which may have a column `expert`; or a session from `load_session`, which also supplies its settings and
        margins. A grade that is left out is derived. With `external`, there need be no priors at all.
    histories : dict, History, DataFrame or path
        Each grade's `History`, as `read_history` gives them; one `History` alone; or what `read_history` reads.
    grade : str
        Calibrate this grade alone. By default every grade is calibrated.
    smoothing : float or str
        For priors given as quantiles: the half-width of the smoothing, as a rate. By default there is none.
    keep_quantiles : bool
        For priors given as quantiles: smooth without moving them.
    family : str
        The shape that is fitted to quantiles: maxent, beta or beta-mixture.
    prior_unit : {"fraction", "percent", "bp"}, optional
        For a table of quantiles: the unit of its bare numbers. By default they are fractions, unless the table says otherwise.
    **options

    Returns
    -------
    Calibration
        The final PDs and capital, with the posteriors, warnings and settings behind them.

    Raises
    ------
    InputError
        If an argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> import pdprior
    >>> priors = {"A": {0: 0.0001, 0.5: 0.002, 1: 0.02}, "B": {0: 0.001, 0.5: 0.01, 1: 0.06}}
    >>> years = range(2020, 2025)
    >>> histories = {
    ...     "A": pdprior.History([500] * 5, [0, 2, 1, 0, 1], years),
    ...     "B": pdprior.History([300] * 5, [1, 7, 3, 2, 4], years),
    ... }
    >>> result = pdprior.calibrate(priors, histories, add_on="A=10%:Only five years", ead=1e6)
    >>> bool(result.summary()["final_pd"].is_monotonic_increasing)
    True
    """
    with errors_in_keywords():
        parsed_options = _parsed_options("calibrate", options)
        given = _given_priors(priors, family, smoothing, keep_quantiles, prior_unit)
        needs_order = grade is None and not gives_order(given.for_session)
        data = as_data(histories, earlier_data(given.for_session), needs_order)
        if isinstance(priors, Session):
            data = _under_the_datas_names(data, priors)
        only_grade = None if grade in (None, ALL) else str(grade)
        session, session_notes = calibration_session(given.for_session, data, parsed_options, only_grade, ACTOR)
        grade_names = [session_grade.name for session_grade in session.grades]
        if given.unstated and len(given.for_session.by_grade) < len(grade_names) and None not in given.unstated:
            raise InputError("A grade without a prior is derived from stated ones. Make the others with maxent_prior.")
        if given.unstated and "signed_by" in parsed_options:
            raise InputError(_NOT_STATED)
        session = signed_if_asked(session, parsed_options, ACTOR)
        result = Calibration(session, [*given.notes, *session_notes], given.unstated_for(grade_names))
        return _finished(result, parsed_options)


@with_declared_options
def review(
    last: Session | Calibration | PathLike,
    histories: Mapping[str, History] | History | Table,
    *,
    decision: Literal["keep", "recalibrate"] | None = None,
    decision_reason: str | None = None,
    priors: Mapping[str, OnePrior] | Distribution | Table | None = None,
    grade: str | None = None,
    smoothing: float | str | None = None,
    keep_quantiles: bool = False,
    family: str = "maxent",
    prior_unit: Unit | None = None,
    **options: Any,
) -> Calibration:
    """Review a signed session a year later, as `pdprior review` does: add the data, explain the move, and test the PDs.

    It takes the keywords of `calibrate`. All that is left out stays as it was signed.

    Parameters
    ----------
    last : Session, Calibration or path
        Last year's signed session: from `load_session`, from a call with `signed_by`, or as its file.
    histories : dict, History, DataFrame or path
        The new year's counts, in any form that `calibrate` takes. They replace any that they restate.
    decision : {"keep", "recalibrate"}, optional
        Whether last year's PDs are filed again, or this year's. Without it, the final PDs are this year's, with a warning.
    decision_reason : str, optional
        Why that is decided.
    priors : dict, Distribution, DataFrame or path, optional
        New priors for some grades or all, as for `calibrate`. By default last year's are kept.
    grade : str, optional
        For a session of one grade: which grade of the new counts is its own.
    smoothing : float or str
        For new priors, as for `calibrate`.
    keep_quantiles : bool
        Likewise.
    family : str
        Likewise.
    prior_unit : {"fraction", "percent", "bp"}, optional
        Likewise.
    **options

    Returns
    -------
    Calibration
        This year's result, which also has a `bridge`, `tests` and a `verdict`.

    Raises
    ------
    InputError
        If the session is not signed, or an argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> import pdprior
    >>> history = pdprior.History([400] * 5, [3, 6, 2, 5, 4], years=range(2020, 2025))
    >>> pdprior.calibrate(pdprior.beta_prior(2, 198), history).save("signed.json", signed_by="Head of Risk")
    >>> pdprior.review("signed.json", pdprior.History([400], [4], years=[2025])).verdict
    'keep'
    """
    with errors_in_keywords():
        parsed_options = _parsed_options("review", options)
        given = _given_priors(priors, family, smoothing, keep_quantiles, prior_unit)
        if given.unstated or not isinstance(given.for_session, Stated):
            raise InputError(_NOT_STATED)
        if isinstance(last, Calibration):
            last = Session(last._session)
        signed = last._session if isinstance(last, Session) else read_session(as_path(last))
        data = as_data(histories, signed.data, needs_order=False)
        if isinstance(last, Session):
            data = _under_the_datas_names(data, last)
        only_grade = None if grade in (None, ALL) else str(grade)
        session, notes = review_session(
            signed, data, given.for_session, parsed_options, only_grade, (decision, decision_reason), ACTOR
        )
        result = Calibration(signed_if_asked(session, parsed_options, ACTOR), [*given.notes, *notes])
        return _finished(result, parsed_options)
