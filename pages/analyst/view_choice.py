"""The row that says whether a page is about the whole portfolio or one grade, and changes that with a click."""

from pdprior.pages.common import fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.state import Workspace

#: No grade's id is empty.
_PORTFOLIO = ""
#: Names with more characters than this in all would fill the page, and go in a list that drops down.
_MOST_CHARACTERS = 130


def view_choice(ws: Workspace, with_portfolio: bool = True) -> None:
    """Draw the choice of a grade or, `with_portfolio`, of all together. A session of one grade has none."""
    if len(ws.grades) == 1:
        return

    def show(grade_id: str) -> None:
        ws.wants_portfolio = grade_id == _PORTFOLIO
        ws.grade_id = grade_id or ws.grade_id

    names = {_PORTFOLIO: "Whole portfolio"} if with_portfolio else {}
    names |= {grade.id: grade.name for grade in ws.grades}
    in_view = _PORTFOLIO if ws.shows_portfolio else ws.grade.id
    with fields.locked(False):
        if sum(map(len, names.values())) > _MOST_CHARACTERS:
            fields.choice("In view", names, "in view", in_view, show, width=320)
        else:
            labels = {grade_id: plain(name) for grade_id, name in names.items()}
            fields.switch("In view", labels, "in view", in_view, show, label_visibility="collapsed")
