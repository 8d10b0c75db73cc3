"""Undo for changes that replaced or removed something. The undoing is one more change, with its own entry in the log.

Rounds, experts and grades that a change added stay, since others may have built on them.
"""

from typing import Any

from pdprior.elicitation.calibration import Answer, Calibration
from pdprior.elicitation.rounds import Draft
from pdprior.engine.errors import InputError
from pdprior.sessions.actions.session_actions import give_counts_once
from pdprior.sessions.document import (
    About,
    Accepted,
    AddOn,
    CycleFile,
    Data,
    Expert,
    Grade,
    MappedGrade,
    Outside,
    OutsidePrior,
    Overwritten,
    Replacement,
    Session,
    Settings,
)
from pdprior.sessions.log import DRAFT, Edit, Parts, changed_parts, digest, parts

#: How many changes a session keeps the means to undo.
MOST_KEPT = 5
#: Parts that are restored field by field, so that a later entry in another field stays.
_BY_FIELD = ("about", "settings", "calibration", "grade/", "outside", "cycle file")
#: Parts that are restored as a whole.
_WHOLE = ("data", "accepted/", "add-on/", "outside", "mapping", "prior from outside/", "cycle file")
#: Parts that come back only if the change removed them along with something else.
_SWEPT_AWAY = ("grade/", "expert/", "answer/", "typed counts/", DRAFT)
#: The settings that hold typed work. The others are choices, which the same switch takes back.
_TYPED_SETTINGS = ("bad_years", "bad_share", "bad_years_reason", "central_tendency_reason")


def _overwritten(before: Parts, after: Parts) -> list[Overwritten]:
    """The parts and fields that an undo of the change from `before` to `after` would put back."""
    overwritten = []
    for part in changed_parts(before, after):
        old, new = before.get(part), after.get(part)
        if part.startswith(_BY_FIELD) and old is not None and new is not None:
            for field in changed_parts(old, new):
                overwritten.append(Overwritten(part=part, field=field, old=old.get(field), new=digest(new.get(field))))
        elif part.startswith(_WHOLE) or (part.startswith(_SWEPT_AWAY) and new is None):
            if isinstance(old, tuple):
                # Typed counts are rows of tuples, which JSON does not have.
                old = [list(row) for row in old]
            overwritten.append(Overwritten(part=part, old=old, new=digest(new)))
    return overwritten


def _content_in(session_parts: Parts, item: Overwritten) -> Any:
    """What these parts hold in the part or field that `item` is about. None is absent, or the default."""
    content = session_parts.get(item.part)
    if item.field is None or content is None:
        return content
    return content.get(item.field)


def _is_a_loss(item: Overwritten, after: Parts) -> bool:
    """Whether the change replaced someone's work here. Filling an empty field, or adding to a list, does not."""
    if item.old is None:
        return False
    if item.part == "settings" and item.field not in _TYPED_SETTINGS:
        return False
    if item.part == "outside" and item.field in ("name", "weight", "factor"):
        return False
    starting_grade = Session().grades[0].model_dump(exclude_defaults=True)
    if item.old == starting_grade:
        return False
    new = _content_in(after, item)
    if isinstance(item.old, list) and isinstance(new, list):
        return any(element not in new for element in item.old)
    return True


def _overlaps_undoable_change(session: Session, overwritten: list[Overwritten]) -> bool:
    """Whether any of these parts or fields was also written by a change that the session can undo."""
    places = {(item.part, item.field) for replacement in session.undoable for item in replacement.overwritten}
    return any((item.part, item.field) in places for item in overwritten)


def with_undo(before: Session, after: Session) -> Session:
    """`after`, which one action made of `before`, with the means to undo that action if it replaced something."""
    if after.sign_off:
        return after.model_copy(update={"undoable": ()})
    is_logged = len(after.log) != len(before.log)
    is_itself_an_undo = after.undoable != before.undoable
    if not is_logged or is_itself_an_undo:
        return after

    new_parts = parts(after, [before])
    old_parts = parts(before, [after])
    for key in before.drafts.keys() - after.drafts.keys():
        # A removed draft is kept in full, with the fields that are at their defaults.
        old_parts[DRAFT + key] = before.drafts[key].model_dump(mode="json")
    overwritten = _overwritten(old_parts, new_parts)
    has_loss = any(_is_a_loss(item, new_parts) for item in overwritten)
    # Undoing an earlier change must not wipe what has since taken its place, so that is undone first.
    if not has_loss and not _overlaps_undoable_change(before, overwritten):
        return after

    grade_order = tuple(grade.id for grade in before.grades)
    replacement = Replacement(entry=len(after.log), overwritten=tuple(overwritten), grade_order=grade_order)
    return after.model_copy(update={"undoable": (*after.undoable, replacement)[-MOST_KEPT:]})


def _is_being_typed_over(session: Session, replacement: Replacement) -> bool:
    """Whether the undo would change the counts of a grade for which someone has unfinished typing.

    That typing is a later change of the counts. It would hide their undoing, and then reverse it.
    """
    data_item = next((item for item in replacement.overwritten if item.part == "data"), None)
    if data_item is None or not session.typed_rows:
        return False
    old_data = Data.model_validate(data_item.old) if data_item.old else None
    undone = session.model_copy(update={"data": old_data})
    typed_grades = [grade for grade in session.grades if grade.id in session.typed_rows]
    return any(undone.counts(grade) != session.counts(grade) for grade in typed_grades)


def _is_as_it_was_left(item: Overwritten, current_parts: Parts) -> bool:
    """Whether this part or field still holds what the change wrote there."""
    if item.field is not None and item.part not in current_parts:
        return False
    return digest(_content_in(current_parts, item)) == item.new


def last_replacement(session: Session) -> Replacement | None:
    """The newest change that can still be undone, because all that it wrote is still as it left it. Or else None."""
    if not session.undoable:
        return None
    current_parts = _parts_without_rounds_and_drafts(session)
    for replacement in reversed(session.undoable):
        if all(_is_as_it_was_left(item, current_parts) for item in replacement.overwritten):
            return None if _is_being_typed_over(session, replacement) else replacement
    return None


def _parts_without_rounds_and_drafts(session: Session) -> Parts:
    # A session shares all its rounds and drafts with itself, so `parts` leaves them out.
    return parts(session, [session])


def _restored_parts(session: Session, replacement: Replacement) -> Parts:
    """The content that each part which the change touched is to have after the undo. None is a part to remove."""
    current_parts = _parts_without_rounds_and_drafts(session)
    restored: Parts = {}
    for item in replacement.overwritten:
        if item.field is None:
            restored[item.part] = item.old
            continue
        fields_so_far = restored[item.part] if item.part in restored else current_parts[item.part]
        fields = {**fields_so_far, item.field: item.old}
        if item.old is None:
            # An absent field takes its default. Other fields keep an explicit None, such as `Settings.lgd`.
            del fields[item.field]
        restored[item.part] = fields
    return restored


def _put_back(session: Session, part: str, content: Any) -> None:
    """Give a part this content, as `log.parts` writes it. None removes the part."""
    kind, _, key = part.partition("/")
    match kind:
        case "about":
            session.about = About.model_validate(content)
        case "settings":
            session.settings = Settings.model_validate(content)
        case "data":
            session.data = None if content is None else Data.model_validate(content)
        case "outside":
            session.outside = None if content is None else Outside.model_validate(content)
        case "mapping":
            session.mapping = tuple(map(MappedGrade.model_validate, content or ()))
        case "prior from outside" if content is None:
            session.outside_priors.pop(key, None)
        case "prior from outside":
            session.outside_priors[key] = OutsidePrior.model_validate(content)
        case "cycle file":
            session.cycle_file = None if content is None else CycleFile.model_validate(content)
        case "calibration":
            session.calibration = Calibration.model_validate({**content, "answers": session.calibration.answers})
        case "answer":
            answers = (*session.calibration.answers, Answer.model_validate(content))
            session.calibration = session.calibration.changed(answers=answers)
        case "grade":
            grades = {grade.id: grade for grade in session.grades} | {key: Grade.model_validate(content)}
            session.grades = list(grades.values())
        case "expert":
            expert = Expert.model_validate(content)
            if any(other.name == expert.name for other in session.experts):
                raise InputError(
                    "Nothing was undone, because two experts would have the same name. Rename the newer one."
                )
            session.experts = sorted([*session.experts, expert], key=lambda each: int(each.id[1:]))
        case "add-on":
            add_ons = [add_on for add_on in session.add_ons if add_on.id != key]
            if content is not None:
                add_ons.append(AddOn.model_validate(content))
            session.add_ons = sorted(add_ons, key=lambda add_on: int(add_on.id[1:]))
        case "accepted" if content is None:
            session.accepted.pop(key, None)
        case "accepted":
            session.accepted[key] = Accepted.model_validate(content)
        case "typed counts":
            session.typed_rows[key] = tuple(map(tuple, content))
        case "draft":
            session.drafts.setdefault(key, Draft.model_validate(content))


def undo(edit: Edit, entry: int) -> str:
    """Undo the change that has this number in the log, which must be the last that can be undone."""
    session = edit.session
    replacement = last_replacement(session)
    if replacement is None or replacement.entry != entry:
        raise InputError("Nothing was undone, because the session changed after this page was drawn. Look again.")
    number_of_grades = len(session.grades)
    restored = _restored_parts(session, replacement)
    for part, content in restored.items():
        _put_back(session, part, content)
    has_grade_returned = len(session.grades) > number_of_grades
    if has_grade_returned:
        places = {grade_id: place for place, grade_id in enumerate(replacement.grade_order)}
        session.grades.sort(key=lambda grade: places.get(grade.id, len(places)))
    if len({grade.name for grade in session.grades}) < len(session.grades):
        raise InputError("Nothing was undone, because two grades would have the same name. Rename the newer one first.")
    if "data" in restored or has_grade_returned:
        give_counts_once(edit)
    session.undoable = session.undoable[: session.undoable.index(replacement)]
    return f"Undid entry {entry}: {session.log[entry - 1].action}"
