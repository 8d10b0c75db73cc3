"""A whole session from priors and counts that were given at once, as on the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from pdprior.elicitation.statements import Representation
from pdprior.engine.errors import InputError, Remedy
from pdprior.sessions.actions import session_actions, team_actions
from pdprior.sessions.actions.current_defaults import adopt_current_defaults
from pdprior.sessions.actions.review_actions import put_in_use, signed_final_pds
from pdprior.sessions.actions.scale_actions import derive_priors
from pdprior.sessions.analysis.coordinates import get_unsigned_pd
from pdprior.sessions.analysis.derived import derivations
from pdprior.sessions.document import Data, Decision, Grade, Session, Settings
from pdprior.sessions.importing.master_scale_rows import MasterScaleRows, load_master_scale
from pdprior.sessions.importing.prior_table import PriorTable
from pdprior.sessions.importing.stated_priors import StatedPrior, record_and_accept, weigh_experts
from pdprior.sessions.log import Action, Edit, apply

#: A grade as the data name it. None is the one grade of counts that name none.
Key = str | None
_UNNAMED = "Portfolio"
_LONGEST_TITLE = 200


@dataclass(frozen=True)
class Stated:
    """Priors that come without a session, best first: for each grade, the view of each expert who gave one.

    The key None serves any grade, and a grade without views is interpolated.
    """

    by_grade: Mapping[Key, Sequence[StatedPrior]]
    #: Whether an outside history is to come, so that a grade which cannot be interpolated may go without an expert.
    is_partial: bool = False
    #: By the expert's name.
    weights: Mapping[str, float] = field(default_factory=dict)
    #: Applied before any prior is derived, and before any grade is dropped.
    master_scale: MasterScaleRows = field(default_factory=dict)
    #: Why the order of the grades is only a guess, if it is.
    doubt_about_order: str = ""
    #: Only `Recorded` priors bring a contamination with them.
    contamination = 0.0

    @classmethod
    def of_table(cls, table: PriorTable, shape: Representation, rationale: str) -> Stated:
        """The priors in a table, each with this shape and rationale."""
        by_grade: dict[Key, Sequence[StatedPrior]] = {
            grade: [StatedPrior(statements, shape, rationale, expert) for expert, statements in views.items()]
            for grade, views in table.views.items()
        }
        return cls(by_grade, doubt_about_order=table.doubt_about_order)

    def session(self, title: str, grades: Sequence[Key], data: Data | None, actor: str) -> Session:
        """A new session with these grades and counts, and an accepted prior for each grade."""
        interpolates = not all(self._views_of(grade) for grade in grades)
        # Interpolation needs the whole table, even for one grade of it.
        grades_to_build = list(self.by_grade) if interpolates else grades
        if self.doubt_about_order and len(grades_to_build) > 1:
            raise InputError(self.doubt_about_order)
        steps: list[Action] = [partial(session_actions.use_grades, names=_grade_names(grades_to_build))]
        if data:
            # The counts come first, since nothing shows that these priors were formed without them.
            steps.append(partial(session_actions.load_data, data=data))
        steps.append(partial(self._record_and_accept, keys=grades_to_build))
        if self.weights:
            steps.append(partial(weigh_experts, weights=self.weights))
        if interpolates:
            if self.master_scale:
                steps.append(partial(load_master_scale, rows=self.master_scale))
            steps.append(_derive_if_possible if self.is_partial else derive_priors)
            steps.append(partial(_keep_only, names=_grade_names(grades)))
        return _apply_all(session_actions.new_session(title, actor), steps, actor)

    def _views_of(self, key: Key) -> Sequence[StatedPrior]:
        """The views that serve this grade. There are none if it is to be interpolated."""
        return self.by_grade[_serving_key(self, key)]

    def _record_and_accept(self, edit: Edit, keys: Sequence[Key]) -> str:
        """Make the stated views each grade's accepted rounds. `keys` are those of the session's grades, in order."""
        session = edit.session
        if first_name := next((view.expert for key in keys for view in self._views_of(key)), ""):
            session_actions.rename_expert(edit, session.experts[0].id, first_name)
        for key, grade in zip(keys, session.grades, strict=True):
            try:
                if views := self._views_of(key):
                    record_and_accept(edit, grade.id, views)
            except InputError as error:
                if None in self.by_grade:
                    # One prior serves every grade, so the fault is no one grade's.
                    raise error from None
                raise error.about(f"Grade {key}") from None
        return "Recorded and accepted the priors"


@dataclass(frozen=True)
class Recorded:
    """The accepted priors of an earlier session, whose rounds, acceptances and log the new one continues."""

    source: Session
    #: Whether the grades' own exposures, PDs in use and marks, and the add-ons, come along too.
    keeps_settings: bool = False
    #: By the expert's name. Any replace the weights with which the priors were accepted.
    weights: Mapping[str, float] = field(default_factory=dict)
    #: Applied before any prior is derived, and before any grade is dropped.
    master_scale: MasterScaleRows = field(default_factory=dict)

    @property
    def by_grade(self) -> dict[Key, Grade]:
        """The grades with an accepted prior, by the data's name for them. A session of one grade has the key None."""
        accepted = [grade for grade in self.source.grades if self.source.has_prior(grade)]
        if len(self.source.grades) == 1 and accepted:
            return {None: accepted[0]}
        return {_name_in_data(grade): grade for grade in accepted}

    @property
    def contamination(self) -> float:
        """The earlier session's chance that the expert is simply wrong."""
        return self.source.settings.contamination

    def session(self, title: str, grades: Sequence[Key], data: Data | None, actor: str) -> Session:
        """A copy of the earlier session with just these grades, and with `data`, if given, in place of its counts."""
        steps: list[Action] = [partial(_begin_from, title=title)]
        if self.weights:
            steps.append(partial(weigh_experts, weights=self.weights))
        if self.master_scale and len(grades) < len(self.source.grades):
            steps.append(partial(load_master_scale, rows=self.master_scale))
        steps.append(partial(self._arrange_grades, keys=grades, data=data))
        if data:
            steps.append(partial(session_actions.load_data, data=data))
        return _apply_all(self.source, steps, actor)

    def with_signed_pds(self, session: Session, keys: Sequence[Key], actor: str) -> Session:
        """The new session, in which any PDs that the earlier one signed are in use. `keys` are those of its grades."""
        signed = signed_final_pds(self.source)
        # A grade that only borrows another's prior was not signed.
        own_ids = {self._grade_serving(key).id for key in keys if self._has_its_own_prior(key) or len(keys) == 1}
        pds = {grade_id: pd for grade_id, pd in signed.items() if grade_id in own_ids}
        return apply(session, partial(put_in_use, pds=pds), actor)

    def _arrange_grades(self, edit: Edit, keys: Sequence[Key], data: Data | None) -> str:
        """Give the session one grade for each key, with the prior that serves it, and drop its other grades.

        The first use of an earlier grade keeps its id. Each further use is a new grade with a copy of its rounds.
        """
        session = edit.session
        kept_names = self._names_to_keep(keys, data)
        arranged: dict[Key, Grade] = {}
        remarks = []
        # A grade's own key comes first, so that it is the one to keep the id.
        for key in sorted(keys, key=lambda key: not self._has_its_own_prior(key)):
            old = self._grade_serving(key)
            name = kept_names.get(key) or key or old.name
            data_grade = None if name == key else key
            is_copy = any(grade.id == old.id for grade in arranged.values())
            grade_id = session_actions.unused_grade_id(session) if is_copy else old.id
            carried_over = self._carried_over(key, is_only_grade=len(keys) == 1)
            new = carried_over.changed(id=grade_id, name=name, data_grade=data_grade)
            arranged[key] = new
            if is_copy:
                session.grades.append(new)
                _copy_rounds_and_acceptance(session, old.id, grade_id)
            elif new != old.changed(name=name, data_grade=data_grade):
                remarks.append(f"dropped the own exposure, book or PD in use of {name}")
            if name != old.name:
                remarks.append(f"used the prior of {old.name} for {name}")
        if session.add_ons and not self.keeps_settings:
            session.add_ons = []
            remarks.append("dropped the add-ons")
        return _set_grades(session, [arranged[key] for key in keys], remarks)

    def _names_to_keep(self, keys: Sequence[Key], data: Data | None) -> dict[Key, str]:
        """The earlier session's name for each grade that keeps it, by key. Any other grade is named after its key.

        A grade keeps its name if it has counts and a prior of its own, and no other grade needs that name.
        """
        keys_in_data = {counts.grade for counts in data.counts} if data else set()
        names = {
            key: self._grade_serving(key).name for key in keys if key in keys_in_data and self._has_its_own_prior(key)
        }
        while True:
            # A grade that gives up its name takes its key instead, which may be the name of yet another.
            named_after_key = set(keys) - names.keys()
            clashing = [key for key, name in names.items() if name in named_after_key]
            if not clashing:
                return names
            del names[clashing[0]]

    def _carried_over(self, key: Key, is_only_grade: bool) -> Grade:
        """The earlier grade that serves this key, with only those of its settings that come along."""
        old = self._grade_serving(key)
        if not self.keeps_settings:
            original_pd = get_unsigned_pd(self.source, old)
            return Grade(id=old.id, name=old.name, is_asked=old.is_asked, band_pd=old.band_pd, original_pd=original_pd)
        if self._has_its_own_prior(key) or is_only_grade:
            return old
        # Its exposure, book and PD in use are not those of the other grades that borrow its prior.
        return Grade(id=old.id, name=old.name, lgd=old.lgd, maturity=old.maturity)

    def _grade_serving(self, key: Key) -> Grade:
        """The earlier session's grade whose prior serves this key."""
        return self.by_grade[_serving_key(self, key)]

    def _has_its_own_prior(self, key: Key) -> bool:
        """Whether the prior that serves this key was accepted for that very grade, and is not borrowed."""
        return key == _name_in_data(self._grade_serving(key))


Priors = Stated | Recorded


def _begin_from(edit: Edit, title: str) -> str:
    """Make the working copy a new session with this title, which is no annual review even if the old one was."""
    edit.session.last_year = None
    edit.session.decision = Decision()
    return ". ".join(filter(None, [team_actions.derive(edit, title), adopt_current_defaults(edit)]))


def _name_in_data(grade: Grade) -> str:
    return grade.data_grade or grade.name


def _grade_names(keys: Sequence[Key]) -> list[str]:
    """What a new session calls the grades that have these keys."""
    return [key or _UNNAMED for key in keys]


def _serving_key(priors: Priors, grade: Key) -> Key:
    """The key of the prior that serves this grade. Refuses a grade that has none."""
    known = list(priors.by_grade)
    if grade in known:
        return grade
    if None in known or (grade is None and len(known) == 1):
        return known[0]
    wanted = f"the grade {grade!r}" if grade else "counts without a grade"
    raise InputError(
        f"There is no prior for {wanted}; there are priors for {', '.join(map(str, known))}. "
        "Add one, or choose a grade.",
        remedies=(Remedy("grade"),),
    )


def _apply_all(session: Session, steps: Sequence[Action], actor: str) -> Session:
    """The session with each step done and logged in turn."""
    for step in steps:
        session = apply(session, step, actor)
    return session


def _copy_rounds_and_acceptance(session: Session, source_id: str, target_id: str) -> None:
    """Give the grade `target_id` the rounds and acceptance of `source_id`, with their authors and times."""
    copy_ids = {}
    for round_ in session.rounds_of(source_id):
        copy_ids[round_.id] = session_actions.next_id("r", (known.id for known in session.rounds))
        session.rounds.append(round_.changed(id=copy_ids[round_.id], grade=target_id))
    if source_id in session.outside_priors:
        session.outside_priors[target_id] = session.outside_priors[source_id]
    accepted = session.accepted.get(source_id)
    if accepted is None:
        return
    session.accepted[target_id] = accepted.changed(rounds=tuple(copy_ids[round_id] for round_id in accepted.rounds))


def _set_grades(session: Session, grades: list[Grade], remarks: Sequence[str] = ()) -> str:
    """Make these the only grades, and drop all that belongs to others. Returns words for the log, with the `remarks`."""
    grade_ids = {grade.id for grade in grades}
    left_out = [grade.name for grade in session.grades if grade.id not in grade_ids]
    session.grades = grades
    _drop_work_of_absent_grades(session)
    phrases = [", ".join(grade.name for grade in grades), *remarks]
    if left_out:
        phrases.append(f"left out {', '.join(left_out)} and their rounds, which this analysis does not cover")
    return f"Set the grades to {'; '.join(phrases)}"


def _drop_work_of_absent_grades(session: Session) -> None:
    """Remove the rounds, priors, drafts and add-ons of grades that have gone, and whatever refers to those rounds."""
    grade_ids = {grade.id for grade in session.grades}
    session.rounds = [round_ for round_ in session.rounds if round_.grade in grade_ids]
    session.accepted = {grade_id: prior for grade_id, prior in session.accepted.items() if grade_id in grade_ids}
    session.drafts = {key: draft for key, draft in session.drafts.items() if key.partition("/")[2] in grade_ids}
    session_actions.drop_stray_add_ons(session)
    round_ids = {round_.id for round_ in session.rounds}
    session.confirmations = [confirmation for confirmation in session.confirmations if confirmation.round in round_ids]
    session.shared_rounds = [round_id for round_id in session.shared_rounds if round_id in round_ids]


def _derive_if_possible(edit: Edit) -> str:
    """Derive the priors that were not stated, unless the stated ones are too few or too far off for that."""
    try:
        derivations(edit.session)
    except InputError:
        return "Derived no prior"
    return derive_priors(edit)


def over_all_grades(priors: Priors, data: Data, only: str | None, has_outside: bool) -> Priors:
    """The same priors with an empty place for each of the data's grades that nobody stated, so that it is derived.

    That takes two stated grades, unless an outside history is to give priors too.
    """
    if isinstance(priors, Recorded) or None in priors.by_grade:
        return priors
    priors = replace(priors, is_partial=has_outside)
    stated = list(priors.by_grade)
    in_data = [counts.grade or only for counts in data.counts]
    if priors.doubt_about_order and set(stated) <= set(in_data):
        stated = [grade for grade in in_data if grade in stated]
        priors = replace(priors, by_grade={grade: priors.by_grade[grade] for grade in stated}, doubt_about_order="")
    is_enough = has_outside or sum(map(bool, priors.by_grade.values())) > 1
    needs_no_more = not has_outside and only in stated
    if not set(stated) < set(in_data) or not is_enough or needs_no_more:
        return priors
    if stated != [grade for grade in in_data if grade in stated]:
        raise InputError(
            "The priors are for some grades only, and in another order than the data have them. Give the priors a row "
            "for every grade, best first, which may be empty."
        )
    return replace(priors, by_grade={grade: priors.by_grade.get(grade, ()) for grade in in_data})


def _keep_only(edit: Edit, names: Sequence[str]) -> str:
    """Keep only the grades with these names, in this order."""
    by_name = {grade.name: grade for grade in edit.session.grades}
    return _set_grades(edit.session, [by_name[name] for name in names])


def gives_order(priors: Priors) -> bool:
    """Whether the priors name their grades, whose order then counts and not that of the data."""
    return bool(priors.by_grade) and None not in priors.by_grade


def earlier_data(priors: Priors) -> Data | None:
    """The data of the session that the priors come from, if they do."""
    return priors.source.data if isinstance(priors, Recorded) else None


def grades_to_analyse(priors: Priors, data: Data, only: str | None, is_whole_scale: bool) -> list[Key]:
    """The grade `only` if one is chosen, or else the data's grades, in the priors' order where they have one.

    With `is_whole_scale`, a grade that has a prior but no counts still holds its place.
    """
    in_data = [counts.grade for counts in data.counts]
    is_unnamed = in_data == [None]
    if only is not None:
        if only not in in_data and not is_unnamed:
            raise InputError(f"The file has no grade '{only}'. It has {', '.join(map(str, in_data))}.")
        return [only]
    if None in priors.by_grade or is_unnamed:
        return in_data
    with_prior = [name for name in priors.by_grade if is_whole_scale or name in in_data]
    return with_prior + [name for name in in_data if name not in with_prior]


def build_session(
    title: str, priors: Priors, grades: Sequence[Key], data: Data | None, settings: Settings, actor: str
) -> Session:
    """A session with these grades, their accepted priors, and the counts. `settings` replace all of an earlier session's."""
    session = priors.session(title[:_LONGEST_TITLE], grades, data, actor)
    changed = {name: value for name, value in settings if value != getattr(session.settings, name)}
    return apply(session, lambda edit: session_actions.change_settings(edit, **changed), actor)
