"""The store's text is plain JSON, and reading it line by line gives what reading it whole does."""

import pytest

from pdprior.engine.errors import InputError
from pdprior.sessions.actions import round_actions
from pdprior.sessions.files import parse, read_session
from pdprior.sessions.log import log_problems
from pdprior.sessions.storage import documents
from support import ROOT
from support.sessions import blank, do, hostile_session

FROZEN = sorted((ROOT / "tests" / "frozen").glob("session*.json"))


def with_line_breaks():
    return do(hostile_session(), round_actions.edit_draft, "e1", "g1", rationale='a,\n\n],"log":[\n\nb\u2028')


@pytest.mark.parametrize("make", [blank, with_line_breaks, *(lambda path=path: read_session(path) for path in FROZEN)])
def test_lines_and_the_whole_agree(make):
    session = make()
    text = documents.text_of(session)
    assert documents._parse_by_lines(text) == parse(text) == session
    assert log_problems(documents._parse_by_lines(text)) == []


def test_a_newer_version_is_still_refused_by_name():
    text = documents.text_of(blank()).replace('"format_version":1', '"format_version":2')
    with pytest.raises(InputError, match="newer pdprior"):
        documents.session_of(text)
