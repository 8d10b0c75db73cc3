"""Every change that can be made to a session's description, grades, experts, data and settings."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from pydantic import ValidationError

from pdprior.engine.errors import InputError
from pdprior.sessions.actions.awaiting_year import mark_awaiting_in_replacement
from pdprior.sessions.actions.grade_names import are_distinct, spellings_of
from pdprior.sessions.actions.grade_order import get_ids_with_counts, move_into_order, order_new_grades
from pdprior.sessions.document import DEFAULT_SETTINGS, NO_COUNTS, Data, Entry, Expert, Grade, Session, Settings
from pdprior.sessions.labels import entry_error, label_of, value_in_words
from pdprior.sessions.log import Edit, apply


def next_id(letter: str, taken: Iterable[str]) -> str:
    """The id with this letter whose number follows the highest that is taken, such as g4 after g1 and g3."""
    numbers = [int(known[1:]) for known in taken if known[1:].isdecimal()]
    return f"{letter}{max(numbers, default=0) + 1}"


def ids_in_log(session: Session, kind: str) -> list[str]:
    """The id of every "grade", "expert" or "add-on" that the log has recorded, even if it has since been removed."""
    prefix = f"{kind}/"
    return [part.removeprefix(prefix) for event in session.log for part in event.changes if part.startswith(prefix)]


def new_session(title: str, actor: str, settings: Settings = DEFAULT_SETTINGS) -> Session:
    """A session with one grade, one expert, and its beginning as the log's first entry."""

    def begin(edit: Edit) -> str:
        describe(edit, title=title.strip() or "Untitled session")
        return "Began the session"

    return apply(Session(settings=settings), begin, actor)


def describe(edit: Edit, /, **fields: str) -> str:
    """Change these fields of the session's `About`, such as its title or its definition of default."""
    if "title" in fields and not fields["title"].strip():
        raise InputError("A session needs a title.")
    edit.session.about = edit.session.about.changed(**fields)
    return f"Changed the {', '.join(map(label_of, fields))}"


def in_words(fields: Mapping[str, object]) -> str:
    """The new values of these fields for the log, such as "LGD to 40%, exposure to 5,000"."""
    return ", ".join(f"{label_of(name)} to {value_in_words(name, value)}" for name, value in fields.items())


def change_settings(edit: Edit, /, **fields: object) -> str:
    edit.session.settings = edit.session.settings.changed(**fields)
    return f"Set {in_words(fields)}"


def keep_entry(edit: Edit, name: str, entry: Entry | None) -> str:
    """Keep an entry that no result uses yet under this name. None forgets it."""
    if entry is None:
        edit.session.entries.pop(name, None)
    else:
        edit.session.entries[name] = entry
    return "Kept an entry for later"


def _unique_name(name: str, others: Iterable[Grade | Expert], kind: str) -> str:
    """The name, stripped. Refuses it if it is empty, or one of the `others` has it. `kind` is "grade" or "expert"."""
    name = name.strip()
    if not name:
        raise InputError(f"The {kind} needs a name.")
    if any(other.name == name for other in others):
        article = "a" if kind == "grade" else "an"
        raise InputError(f"There is already {article} {kind} called '{name}'. Choose another name.")
    return name


def _unique_grade_name_in_any_case(name: str, others: Sequence[Grade]) -> str:
    """The name, stripped. Refuses it if it is empty, or is another grade's apart from letter case."""
    if taken := spellings_of(name.strip(), (other.name for other in others)):
        # The refusal then quotes the name as the other grade spells it.
        name = taken[0]
    return _unique_name(name, others, "grade")


def add_expert(edit: Edit, name: str, consensus: bool = False) -> str:
    """Add an expert. With `consensus`, they stand for the panel's agreed view rather than for a person."""
    session = edit.session
    name = _unique_name(name, session.experts, "expert")
    # A removed expert's id must not pass to a new one, who would inherit the private link.
    ids_ever_used = ids_in_log(session, "expert") + [expert.id for expert in session.experts]
    session.experts.append(Expert(id=next_id("e", ids_ever_used), name=name, consensus=consensus))
    return f"Added the expert {name}"


def expert_named(edit: Edit, name: str) -> Expert:
    """The expert with this name, added if there is none."""
    if not any(expert.name == name.strip() for expert in edit.session.experts):
        add_expert(edit, name)
    return next(expert for expert in edit.session.experts if expert.name == name.strip())


def rename_expert(edit: Edit, expert_id: str, name: str) -> str:
    session = edit.session
    old = session.expert(expert_id)
    name = _unique_name(name, [expert for expert in session.experts if expert is not old], "expert")
    session.experts[session.experts.index(old)] = old.changed(name=name)
    return f"Renamed the expert {old.name} to {name}"


def work_of_expert(session: Session, expert_id: str) -> list[str]:
    """What would be lost with an expert who has no rounds, in words."""
    name = session.expert(expert_id).name
    grades = [grade for grade in session.grades if session.draft(expert_id, grade.id).has_answers]
    work = [f"{name}'s unrecorded answers for {grade.name}" for grade in grades]
    if any(answer.expert == expert_id for answer in session.calibration.answers):
        work.append(f"{name}'s answers to the calibration questions")
    return work


def remove_expert(edit: Edit, expert_id: str, giving_up: Collection[str] = ()) -> str:
    """Remove an expert who has no rounds. `giving_up` is the `work_of_expert` that the user has agreed to lose."""
    session = edit.session
    expert = session.expert(expert_id)
    if any(expert_id in (round_.expert, round_.derived_for) for round_ in session.rounds):
        raise InputError(f"{expert.name} has recorded rounds, which are never removed. Correct the name instead.")
    if session.panel == [expert] or len(session.experts) == 1:
        raise InputError("A session needs at least one expert. Rename this one, or add another first.")
    if lost := [work for work in work_of_expert(session, expert_id) if work not in giving_up]:
        raise InputError(
            f"{expert.name} was not removed: that would delete {' and '.join(lost)}. Remove again to confirm."
        )
    session.experts.remove(expert)
    session.drafts = {key: draft for key, draft in session.drafts.items() if not key.startswith(f"{expert_id}/")}
    answers = tuple(answer for answer in session.calibration.answers if answer.expert != expert_id)
    session.calibration = session.calibration.changed(answers=answers)
    return f"Removed the expert {expert.name}"


def unused_grade_id(session: Session) -> str:
    """An id that no grade of this session has, or has ever had."""
    return next_id("g", ids_in_log(session, "grade") + [grade.id for grade in session.grades])


def add_grade(edit: Edit, name: str) -> str:
    """Add a grade at the worst end of the scale or, in a review whose data have it, at its index in their order."""
    session = edit.session
    _tie_counts_to_lone_grade(session)
    name = _unique_name(name, session.grades, "grade")
    ids_with_counts = get_ids_with_counts(session)
    session.grades.append(Grade(id=unused_grade_id(session), name=name))
    give_counts_once(edit)
    order_new_grades(edit, ids_with_counts)
    return f"Added the grade {name}"


def add_grades(edit: Edit, text: str) -> str:
    """Add the grades that `text` names, with commas between them.

    Several replace the grade that a session begins with, if it is unused.
    """
    session = edit.session
    names = [name.strip() for name in text.split(",") if name.strip()]
    if len(names) > 1 and session.grades == Session().grades and are_distinct(names):
        return use_grades(edit, names)
    # Text without any name is refused as an empty name.
    for name in names or [""]:
        add_grade(edit, _unique_grade_name_in_any_case(name, session.grades))
    noun = "grades" if len(names) > 1 else "grade"
    return f"Added the {noun} {', '.join(names)}"


def _tie_counts_to_lone_grade(session: Session) -> None:
    """Match a session's only grade to its counts by name, so that it keeps them once it is no longer alone."""
    if len(session.grades) != 1 or session.data is None:
        return
    grade = session.grades[0]
    counts = session.counts(grade)
    if counts is None:
        return
    if counts.grade is None:
        session.data = session.data.changed(counts=(counts.changed(grade=grade.name),))
    elif counts.grade != grade.name:
        session.grades[0] = grade.changed(data_grade=counts.grade)
    elif grade.data_grade == NO_COUNTS:
        session.grades[0] = grade.changed(data_grade=None)


def give_counts_once(edit: Edit, chosen_for: str | None = None) -> None:
    """Where several grades would take the same counts, leave them with one.

    That is the grade with the id `chosen_for`; or else one that was matched to them, rather than just named alike.
    """
    session = edit.session
    for name, takers in session.grades_by_counts().items():
        keeper = max(takers, key=lambda grade: (grade.id == chosen_for, grade.data_grade == name))
        for grade in takers:
            if grade is not keeper:
                session.grades[session.grades.index(grade)] = grade.changed(data_grade=NO_COUNTS)
                edit.consequences.append(
                    f"The data's counts for {name} go with {keeper.name}, so {grade.name} has none"
                )


def change_grade(edit: Edit, /, grade_id: str, **fields: object) -> str:
    """Change these fields of a `Grade`. A renamed grade keeps its counts, and one matched to another's takes them."""
    session = edit.session
    old = session.grade(grade_id)
    words = f"Grade {old.name}: set {in_words(fields)}"
    is_matched_to_counts = "data_grade" in fields
    is_renamed = "name" in fields
    ids_with_counts = get_ids_with_counts(session)
    if is_renamed:
        others = [grade for grade in session.grades if grade is not old]
        fields["name"] = _unique_grade_name_in_any_case(str(fields["name"]), others)
        if counts := session.counts(old):
            fields.setdefault("data_grade", counts.grade)
    session.grades[session.grades.index(old)] = old.changed(**fields)
    if is_matched_to_counts:
        give_counts_once(edit, chosen_for=grade_id)
    elif is_renamed:
        give_counts_once(edit)
    order_new_grades(edit, ids_with_counts)
    return words


def change_grades(edit: Edit, fields_by_id: Mapping[str, Mapping[str, object]]) -> str:
    """Change several grades at once, as when cells are pasted: all of it is stored, or none."""
    words = []
    for grade_id, fields in fields_by_id.items():
        try:
            words.append(change_grade(edit, grade_id, **fields))
        except ValidationError as error:
            raise entry_error(error).about(edit.session.grade(grade_id).name) from None
    return "; ".join(words)


def move_grade(edit: Edit, grade_id: str, places: int) -> str:
    """Move a grade this many places down the scale, towards the worst. A negative number moves it up."""
    grades = edit.session.grades
    grade = edit.session.grade(grade_id)
    position = max(grades.index(grade) + places, 0)
    grades.remove(grade)
    grades.insert(position, grade)
    return f"Moved the grade {grade.name} {'up' if places < 0 else 'down'}"


def unrecorded_work(session: Session, grade_id: str) -> list[str]:
    """What would be lost with a grade that has no rounds, in words."""
    experts = [expert for expert in session.experts if session.draft(expert.id, grade_id).has_answers]
    work = [f"the unrecorded answers of {expert.name}" for expert in experts]
    if grade_id in session.typed_rows:
        work.append("the counts that are being typed")
    return work


def drop_stray_add_ons(session: Session) -> None:
    """Take the grades that have gone out of each add-on, and remove an add-on that is left with none."""
    grade_ids = {grade.id for grade in session.grades}
    kept = []
    for add_on in session.add_ons:
        if add_on.grades is None:
            kept.append(add_on)
        elif remaining := tuple(grade_id for grade_id in add_on.grades if grade_id in grade_ids):
            kept.append(add_on.changed(grades=remaining))
    session.add_ons = kept


def _drop_stray_mapping(session: Session) -> None:
    """Take the grades that have gone out of the mapping to an outside history."""
    names = {grade.name for grade in session.grades}
    session.mapping = tuple(row for row in session.mapping if row.grade in names)


def remove_grade(edit: Edit, grade_id: str, giving_up: Collection[str] = ()) -> str:
    """Remove a grade that has no rounds. `giving_up` is the `unrecorded_work` that the user has agreed to lose."""
    session = edit.session
    grade = session.grade(grade_id)
    if session.rounds_of(grade_id):
        raise InputError(f"The grade {grade.name} has recorded rounds, which are never removed. Rename it instead.")
    if len(session.grades) == 1:
        raise InputError("A session needs at least one grade. Add another first.")
    if lost := [work for work in unrecorded_work(session, grade_id) if work not in giving_up]:
        raise InputError(f"{grade.name} was not removed: it holds {' and '.join(lost)}. Remove it again to confirm.")
    session.grades.remove(grade)
    drop_stray_add_ons(session)
    _drop_stray_mapping(session)
    session.typed_rows.pop(grade_id, None)
    session.drafts = {key: draft for key, draft in session.drafts.items() if not key.endswith(f"/{grade_id}")}
    return f"Removed the grade {grade.name}"


def use_grades(edit: Edit, names: Sequence[str]) -> str:
    """Make these the session's grades, in this order. Other grades that hold any work stay, at the end.

    In a review, `names` that include a new grade only add to the scale: the existing grades keep their order.
    """
    session = edit.session
    _tie_counts_to_lone_grade(session)
    _adopt_letter_case(edit, names)
    _adopt_data_names(edit, names)
    new_names = [name for name in dict.fromkeys(names) if all(grade.name != name for grade in session.grades)]
    for name in new_names:
        add_grade(edit, name)
        if session.last_year and (grade := session.grades[-1]).name == name and not session.counts(grade):
            move_into_order(edit, grade, names, {each.name: each for each in session.grades})
    if session.last_year and new_names:
        return f"Added the {'grades' if len(new_names) > 1 else 'grade'} {', '.join(new_names)}"
    by_name = {grade.name: grade for grade in session.grades}
    others_with_work = [grade for grade in _grades_with_work(session) if grade.name not in names]
    session.grades = [by_name[name] for name in names] + others_with_work
    drop_stray_add_ons(session)
    _drop_stray_mapping(session)
    return f"Set the grades to {', '.join(names)}"


def _adopt_letter_case(edit: Edit, names: Sequence[str]) -> None:
    """Rename each grade that `names` has just once, in another letter case, unless a grade is already called that."""
    session = edit.session
    for grade in list(session.grades):
        spellings = spellings_of(grade.name, names)
        if len(spellings) == 1 and all(other.name != spellings[0] for other in session.grades):
            change_grade(edit, grade.id, name=spellings[0])


def _adopt_data_names(edit: Edit, names: Sequence[str]) -> None:
    """Rename each grade that `names` has only under the data's name for it, unless a grade is already called that."""
    session = edit.session
    for grade in list(session.grades):
        free_names = set(names) - {other.name for other in session.grades}
        if grade.name not in names and grade.data_grade in free_names:
            change_grade(edit, grade.id, name=grade.data_grade, data_grade=None)


def _grades_with_work(session: Session) -> list[Grade]:
    """The grades that have a round, a draft, or counts that are being typed."""
    ids_in_progress = {key.partition("/")[2] for key in session.drafts} | session.typed_rows.keys()
    return [grade for grade in session.grades if session.rounds_of(grade.id) or grade.id in ids_in_progress]


def load_data(edit: Edit, data: Data) -> str:
    """Replace the session's default data, and drop any counts that are being typed."""
    session = edit.session
    old_counts = session.data.counts if session.data else ()
    ids_with_counts = get_ids_with_counts(session)
    session.data = data.changed(counts=mark_awaiting_in_replacement(old_counts, data.counts))
    session.typed_rows = {}
    # Going without counts was a choice about the earlier data.
    session.grades = [
        grade.changed(data_grade=None) if grade.data_grade == NO_COUNTS else grade for grade in session.grades
    ]
    give_counts_once(edit)
    order_new_grades(edit, ids_with_counts)
    kind = "simulated default data" if data.simulated else "default data"
    return f"Loaded {kind}: {data.source}"


def clear_data(edit: Edit) -> str:
    """Remove the session's default data, and any counts that are being typed."""
    edit.session.data = None
    edit.session.typed_rows = {}
    return "Removed the default data"
