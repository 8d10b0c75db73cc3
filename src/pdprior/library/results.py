"""A session's result in Python: a fresh calibration, or that of a session file."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from pdprior.engine.distribution import Distribution
from pdprior.engine.draws import draws_with_marginals
from pdprior.engine.errors import InputError, Notice, listed, printable, without_controls
from pdprior.engine.history import History
from pdprior.library.arguments import PathLike, Seed, as_path, errors_in_keywords, generator_for_draws, in_keywords
from pdprior.library.histories import Histories, histories_in
from pdprior.library.posteriors import Posterior
from pdprior.reports.tables import annual_tables, filing_tables, warning_tables
from pdprior.reports.tables.fit_wording import wording_of
from pdprior.reports.tables.master_tables import flat_master_table
from pdprior.reports.tables.outside_tables import cycle_sentences
from pdprior.reports.tables.share_tables import erratic_note
from pdprior.reports.tables.table import Table
from pdprior.sessions import document
from pdprior.sessions.actions import team_actions
from pdprior.sessions.actions.current_defaults import with_current_defaults
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.fit_kinds import POPULATION
from pdprior.sessions.analysis.headline import exported, rounded
from pdprior.sessions.analysis.master_scale import master_scale
from pdprior.sessions.analysis.outlook import USUAL_SCENARIO, scenario
from pdprior.sessions.analysis.priors import accepted_prior
from pdprior.sessions.analysis.result import result_of, without_prior
from pdprior.sessions.analysis.review_figures import bridge_figures, review_figures
from pdprior.sessions.analysis.shares import SourceShare, expert_shares
from pdprior.sessions.analysis.verify import differences
from pdprior.sessions.files import read_session, to_json, write_file
from pdprior.sessions.importing.calibrating import all_notes, calibration_figures, settings_used
from pdprior.sessions.log import apply, log_problems
from pdprior.sessions.options import OPTIONS

if TYPE_CHECKING:
    import plotly.graph_objects as go

#: Who made a change, as the log of a session from Python has it.
ACTOR = "Python"
_LONGEST_NAME = 200


class Calibration:
    """The final PDs of one grade or a rating scale, and all that led to them. `calibrate` makes one.

    Attributes
    ----------
    posteriors : dict of str to Posterior
        Each grade's posterior, best first.
    warnings : list
        Reasons to doubt the figures, each with a `code` and a `message`.
    notes : list of str
        What else a reader of the figures should know.
    settings : dict
        The settings as they were used, named as the keywords of `calibrate` are.
    bridge : dict or None
        In an annual review: the steps from last year's signed PDs and RWA to this year's, as `to_dict` has them.
    tests : dict or None
        In an annual review: the tests of last year's PDs and of the rating scale, as `to_dict` has them.
    verdict : str or None
        In an annual review: "keep", "watch" or "recalibrate", as the thresholds have it.

    Examples
    --------
    >>> import pdprior
    >>> history = pdprior.History([400] * 5, [3, 6, 2, 5, 4], years=range(2020, 2025))
    >>> result = pdprior.calibrate({"B": pdprior.beta_prior(2, 198)}, {"B": history}, model="binomial")
    >>> result.summary()[["best_estimate", "margin_c", "final_pd"]].round(4)
           best_estimate  margin_c  final_pd
    grade
    B               0.01    0.0014    0.0114
    """

    def __init__(
        self, session: document.Session, notes: Sequence[str], unstated: Mapping[str, Distribution] | None = None
    ) -> None:
        """Fit a session. `unstated` has, by grade, the priors that it cannot record, in place of those that it holds."""
        self._session = session
        self._notes = list(notes)
        self._unstated = dict(unstated or {})
        result = result_of(session)
        inputs = []
        for grade_inputs in result.inputs:
            prior = self._unstated.get(grade_inputs.grade.name, grade_inputs.sources.experts)
            inputs.append(replace(grade_inputs, sources=replace(grade_inputs.sources, experts=prior)))
        self._filing = filing_of(session, replace(result, inputs=tuple(inputs)))

    def __reduce__(self) -> tuple[type[Calibration], tuple[object, ...]]:
        """Pickle the inputs only. The fit is seeded, so they stand for it."""
        return Calibration, (self._session, self._notes, self._unstated)

    @cached_property
    def _expert_shares(self) -> list[SourceShare]:
        return expert_shares(self._filing.result)

    @cached_property
    def posteriors(self) -> dict[str, Posterior]:
        """Each grade's `Posterior`, by name and best first."""
        fits = {estimate.grade.name: estimate.posterior for estimate in self._filing.result.estimates}
        return {name: Posterior(fit) for name, fit in fits.items()}

    @property
    def warnings(self) -> list[Notice]:
        """Reasons to doubt the figures, each with a `code` and a `message`."""
        notices = [
            Notice("log", f"This session was changed outside pdprior. {problem}")
            for problem in log_problems(self._session)
        ]
        if lacking := without_prior(self._session):
            message = f"These grades have no accepted prior, and so no PD: {listed(lacking, 25)}."
            notices.append(Notice("no_prior", message))
        return notices + [in_keywords(notice) for notice in warning_tables.named_warnings(self._filing)]

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures should know, such as where the floor binds and how the data were read."""
        notes = [*cycle_sentences(self._filing.result), *all_notes(self._filing, self._notes)]
        if erratic := erratic_note(self._filing.result.estimates, self._expert_shares):
            notes.append(erratic)
        return notes

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as they were used, named as the keywords of `calibrate` are."""
        return settings_used(self._filing)

    @property
    def bridge(self) -> dict[str, Any] | None:
        """The steps from last year's signed PDs and RWA to this year's. None unless this is an annual review."""
        return bridge_figures(self._filing.review) if self._filing.review else None

    @property
    def tests(self) -> dict[str, Any] | None:
        """The tests of last year's PDs and of the rating scale. None unless this is an annual review."""
        return rounded(review_figures(self._filing.review)["tests"]) if self._filing.review else None

    @property
    def verdict(self) -> str | None:
        """What the thresholds call for: "keep", "watch" or "recalibrate". None unless this is an annual review."""
        return self._filing.review.verdict if self._filing.review else None

    def to_dict(self) -> dict[str, Any]:
        """All the figures as plain values, with the totals and the low-default benchmark.

        Returns
        -------
        dict
            What `pdprior calibrate --json` prints. Rates are fractions, and what cannot be known is None.
        """
        return calibration_figures(self._session, self._filing, self._expert_shares, self._notes)

    def summary(self) -> pd.DataFrame:
        """The main figures of each grade, from its posterior and margins to its final PD and capital.

        Returns
        -------
        DataFrame
            A row for each grade, best first. Rates are fractions, and what cannot be known is NaN.
        """
        rows = {
            figures["name"]: _summary_row(figures, estimate.history)
            for figures, estimate in zip(self.to_dict()["grades"], self._filing.result.estimates, strict=True)
        }
        frame = pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("grade")
        return frame.astype({"obligors": "int64", "defaults": "int64"})

    def plot(self) -> go.Figure:
        """A chart of the way from the data to the final PDs, as on the Final PD page.

        Returns
        -------
        plotly.graph_objects.Figure
            The chart, with rates in percent.
        """
        from pdprior.reports.figures.filing_figures import chain_chart

        return chain_chart(self._filing, "percent")

    def sample(self, size: int = 1000, seed: Seed = None, parameters: bool = False) -> pd.DataFrame:
        """Joint draws of the long-run PDs from the posterior, which keep any dependence between the grades.

        Parameters
        ----------
        size : int
            The number of draws.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable. Without it they differ each time.
        parameters : bool
            Add the columns `rho`, `tau` and `link`, where they are estimated. Grades that are fitted on their own each
            have theirs, named like "rho BB".

        Returns
        -------
        DataFrame
            A row for each draw and a column for each grade. The PDs are fractions, without margins.
        """
        random = generator_for_draws(size, seed)
        result = self._filing.result
        if parameters:
            rates, others = result.fit.draws_with_parameters(size, random)
            return pd.concat([pd.DataFrame(rates, columns=list(self.posteriors)), pd.DataFrame(others)], axis=1)
        marginals = [estimate.posterior.long_run_rate for estimate in result.estimates]
        draws = draws_with_marginals(result.fit.long_run_draws(POPULATION), marginals, size, random)
        # Two grades that were level can come out a hair apart, the wrong way round.
        return pd.DataFrame(result.fit.in_order(draws), columns=list(self.posteriors))

    def master_scale(self) -> pd.DataFrame:
        """The PDs that are filed, as `--master-scale` writes them. For a signed session they are the signed ones.

        `save(signed_by=...)` signs only the file. To get its date and hash, sign with `calibrate`, or load that file.

        Returns
        -------
        DataFrame
            A row for each grade, best first, with `band_low`, `band_high`, `best_estimate`, `final_pd`, `signed_on` and
            `session_hash`. With bands it also has `outside_band`, which is "below", "above" or empty.
        """
        table = self._master_table()
        frame = pd.DataFrame(table.rows, columns=[column.name for column in table.columns]).set_index("grade")
        return frame.astype({"band_low": float, "band_high": float})

    def _master_table(self) -> Table:
        scale = master_scale(self._session, self._filing)
        return flat_master_table(replace(scale, session_hash=None) if self._unstated else scale)

    def scenario(self, name: str | int = USUAL_SCENARIO) -> pd.DataFrame:
        """Each grade's default rate in a bad year, averaged over the posterior and with no margin or floor.

        Parameters
        ----------
        name : str or int
            Such as "1-in-25" for one year in 25, or 2009 for a year like that one in the index of the cycle.

        Returns
        -------
        DataFrame
            A row for each grade, best first, with its `rate`, its expected `defaults` and its `loss`, which is NaN
            without an exposure.

        Raises
        ------
        InputError
            If the model takes all years as alike, or there is no index of the cycle with that year.
        """
        with errors_in_keywords():
            names = OPTIONS["scenario"].parse(name)
            if len(names) != 1:
                raise InputError('Name one scenario, such as "1-in-25" or 2009.')
            grades = scenario(self._filing.result, names[0]).grades
        rows = {grade.estimate.grade.name: (grade.rate, grade.defaults, grade.loss) for grade in grades}
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=["rate", "defaults", "loss"], dtype=float)
        return frame.rename_axis("grade")

    def _session_to_write(self) -> document.Session:
        """The session behind this result. Raises an `InputError` if it lacks any of the priors that were used."""
        if self._unstated:
            raise InputError(
                f"A session records what an expert stated, and the prior of {listed(list(self._unstated))} is not such a "
                "statement. Use maxent_prior or beta_prior, with contamination= if you want it, or a loaded session."
            )
        return self._session

    def save(self, path: PathLike, signed_by: str | None = None) -> None:
        """Write the session file, which the app opens and `pdprior verify` checks.

        Parameters
        ----------
        path : str or path
            Where to write the JSON file. Any file of that name is replaced.
        signed_by : str, optional
            The name of whoever signs the saved session off. By default no sign-off is added.

        Raises
        ------
        InputError
            If a prior is one that nobody stated, such as a posterior; if the session cannot be signed off; or if the
            file cannot be written.
        """
        session = self._session_to_write()
        if signed_by is not None:
            name = str(signed_by).strip()
            if session.sign_off or not 0 < len(name) <= _LONGEST_NAME:
                raise InputError("A session is signed off once, with the name of whoever signs it.")
            session = apply(session, partial(team_actions.sign_off, seen=session), name)
        write_file(as_path(path), to_json(exported(session, ACTOR)).encode())

    def report(self, path: PathLike) -> None:
        """Write the committee's report.

        Parameters
        ----------
        path : str or path
            Where to write it: a name ending in .html for one HTML file, or in .xlsx for a workbook. Any file of that
            name is replaced.

        Raises
        ------
        InputError
            If a prior is one that nobody stated, such as a posterior; if the name has another ending; or if the file
            cannot be written.
        """
        from pdprior.reports.documents.writing import write_report

        write_report(self._session_to_write(), as_path(path))

    def __repr__(self) -> str:
        table = filing_tables.final_table(self._filing, self._expert_shares)
        frame = pd.DataFrame(table.formatted("percent"), columns=table.headings)
        manner = wording_of(self._filing.result).manner
        lines = [f"Calibration: {self.settings['model']} model, {manner}", frame.to_string(index=False)]
        if table.note:
            lines.append(table.note)
        if self._filing.review:
            lines += annual_tables.review_sentences(self._filing.review, "percent")
        lines += [f"Warning: {notice.message}" for notice in self.warnings]
        return without_controls("\n".join(lines)).replace("\r", " ")


def _summary_row(figures: dict[str, Any], history: History) -> dict[str, float | None]:
    """One grade's entry in `Calibration.to_dict` and its counts, as a flat row."""
    in_use = figures["in_use"]
    return {
        "final_pd": figures["final_pd"],
        "best_estimate": figures["best_estimate"],
        **{f"margin_{name}": value for name, value in figures["margin"].items()},
        **{f"pd_{name}": value for name, value in figures["pd"].items()},
        "expert_share": figures["expert_share"],
        **({"external_share": figures["external_share"]} if figures["external_share"] is not None else {}),
        "obligors": history.total_obligors,
        "defaults": history.total_defaults,
        **{name: figures[name] for name in ("long_run_average", "adjusted_average")},
        **{name: figures[name] for name in ("risk_weight", "ead", "rwa", "expected_loss")},
        "pd_in_use": in_use["pd"],
        **{name: in_use[name] for name in ("jeffreys_p", "correlated_p", "chance_higher")},
    }


def _data_under_grade_names(session: document.Session) -> document.Data | None:
    """The session's data with each grade's counts under the grade's own name, as its prior is. None without data.

    Counts that no grade uses keep the data's name, or are left out if other counts take that name.
    """
    if session.data is None:
        return None
    grade_names = {counts.grade: grade.name for grade in session.grades if (counts := session.counts(grade))}
    renamed = []
    for counts in session.data.counts:
        if counts.grade in grade_names:
            renamed.append(counts.changed(grade=grade_names[counts.grade]))
        elif counts.grade not in grade_names.values():
            renamed.append(counts)
    return session.data.changed(counts=tuple(renamed))


class Session:
    """A session file, as `load_session` opens it. Give it to `calibrate` to use its priors and settings on new data.

    Attributes
    ----------
    title : str
        The session's title.
    priors : dict of str to Distribution
        Each grade's accepted prior, best first.
    histories : Histories
        Each grade's counts, under the same names as the priors.
    result : Calibration
        The result under the session's own settings. It is computed when first asked for.
    signed_by : str or None
        Who signed the session off, or None if nobody has.

    Examples
    --------
    >>> import pdprior
    >>> pdprior.calibrate(pdprior.beta_prior(2, 198), pdprior.History([300], [4]), model="binomial").save("session.json")
    >>> session = pdprior.load_session("session.json")
    >>> list(session.priors), session.verify()
    (['Portfolio'], [])
    """

    def __init__(self, session: document.Session) -> None:
        self._session = session
        self.title = session.about.title
        self.signed_by = session.sign_off.by if session.sign_off else None
        self._migrated = with_current_defaults(session, ACTOR)
        priors = {grade.name: accepted_prior(self._migrated, grade) for grade in session.grades}
        self.priors = {name: prior for name, prior in priors.items() if prior}
        self.histories: Histories = histories_in(_data_under_grade_names(session))

    @cached_property
    def result(self) -> Calibration:
        """The `Calibration` under the session's own settings. Raises an `InputError` if no prior is accepted.

        An unsigned session of an earlier release takes the current defaults, as in the app, with a note.
        """
        if not self.priors:
            raise InputError("The session has no accepted prior, and so no result. Accept a round in the app.")
        notes = self._session.data.notes if self._session.data else ()
        with errors_in_keywords():
            session = self._migrated
            migration_notes = [] if session is self._session else [f"{session.log[-1].action}."]
            return Calibration(session, [*notes, *migration_notes])

    def verify(self) -> list[str]:
        """Check the log, the arithmetic of the stored figures and a refit, as `pdprior verify` does.

        Returns
        -------
        list of str
            A message for each failed check. It is empty if the session verifies, which needs stored figures.
        """
        return differences(self._session)

    def __repr__(self) -> str:
        state = f"signed off by {self.signed_by}" if self.signed_by else "not signed off"
        with_priors = listed(list(self.priors)) or "no grade"
        with_counts = listed(list(self.histories)) or "no grade"
        return printable(f"<Session {self.title!r}: priors for {with_priors}; counts for {with_counts}; {state}>")


def load_session(path: PathLike) -> Session:
    """Open a session file from the app, the command line or `Calibration.save`, of this or any earlier release.

    Parameters
    ----------
    path : str or path
        The session's JSON file. One that was changed outside pdprior opens with a `UserWarning`.

    Returns
    -------
    Session
        The session's priors, counts and result.

    Raises
    ------
    InputError
        If the file cannot be read, is no session file, or is from a release with a later format.

    Examples
    --------
    >>> import pdprior
    >>> prior, history = pdprior.beta_prior(2, 198), pdprior.History([300], [4])
    >>> pdprior.calibrate(prior, history, model="binomial", robust_weight=0).save("session.json")
    >>> pdprior.load_session("session.json").result.posteriors["Portfolio"].pd
    <Distribution: mean 0.0120, SD 0.00486, 90% between 0.00525 and 0.0210>
    """
    session = read_session(as_path(path))
    if problems := log_problems(session):
        warnings.warn(f"This session was changed outside pdprior. {problems[0]}", stacklevel=2)
    return Session(session)
