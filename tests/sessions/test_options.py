"""An option is declared once, and a remedy is worded by each front end."""

import ast
import inspect
import pickle
import re

import pytest

import pdprior
from pdprior.engine.errors import InputError, Notice, Remedy
from pdprior.intake.questions import Choice, Question
from pdprior.sessions.document import DEFAULT_SETTINGS, Settings
from pdprior.sessions.earlier_files import exposure_of_every_grade
from pdprior.sessions.files import read_session
from pdprior.sessions.options import OPTIONS, flag_of
from pdprior.sessions.remedies import lines_with_flags, with_flags, with_keywords
from support import DATA, ROOT

#: The settings that have no option of their own name. The option `cycle` sets the last.
APP_ONLY = {"forecast_years", "loss_ratio", "cycle_source", "has_lgd_floor"}
#: The schema's defaults that differ from the options'. The log's hashes omit these values, so they must never change.
SCHEMA_DEFAULTS = {
    "robust_weight": None,
    "rho": "basel",
    "ordered": False,
    "order_prior": "restricted",
    "margin_method": "posterior",
    "central_tendency": "none",
}


def test_every_setting_is_a_declared_option():
    assert Settings.model_fields.keys() - OPTIONS.keys() == APP_ONLY


@pytest.mark.parametrize("name", sorted(OPTIONS.keys() & Settings.model_fields.keys()))
def test_the_stored_format_agrees_with_the_declaration(name):
    option, stored = OPTIONS[name], Settings.model_fields[name]
    if option.default is not None:
        assert getattr(DEFAULT_SETTINGS, name) == option.default
        assert stored.default == SCHEMA_DEFAULTS.get(name, option.default)
    schema = Settings.model_json_schema()["properties"][name]
    if values := schema.get("anyOf", [schema])[0].get("enum"):
        if name == "central_tendency":
            # It takes a rate too, so its kind knows the words.
            assert [option.parse(value) for value in values] == values
            return
        assert set(values) == set(option.alternatives)


def test_every_option_is_a_flag_and_a_described_keyword(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    flags, parameters = cli("calibrate", "--help"), inspect.signature(pdprior.calibrate).parameters
    for name in OPTIONS:
        assert f" {flag_of(name)} " in flags
        assert parameters[name].default is None
        assert f"\n{name} : " in pdprior.calibrate.__doc__


def test_a_mistyped_keyword_is_refused():
    with pytest.raises(TypeError, match="margin_metod"):
        pdprior.calibrate(pdprior.beta_prior(2, 198), pdprior.History([300], [4]), margin_metod="sampling")


def test_each_front_end_words_a_remedy():
    notice = Notice("code", "Mend it.", (Remedy("model", "correlated"), Remedy("ordered", False), Remedy("bad_share")))
    assert with_flags(notice) == "Mend it (--model correlated --separate --bad-share)."
    assert with_keywords(notice) == "Mend it (model='correlated', ordered=False, bad_share=)."
    question = Question("Which?", [Choice("'My id'", "column", "id=My id"), Choice("June", "cohort_month", "6")])
    assert lines_with_flags(question)[1:] == ["For 'My id', add --column 'id=My id'", "For June, add --cohort-month 6"]
    assert with_keywords(question).endswith("add columns={'id': 'My id'}\nFor June, add cohort_month=6")


def test_an_error_keeps_its_remedies():
    error = InputError("Say so.", remedies=(Remedy("through"),))
    assert with_keywords(pickle.loads(pickle.dumps(error.about("Grade A")))) == "Grade A: Say so (through=)."


def test_a_users_text_that_looks_like_a_flag_stays_as_it_is():
    with pytest.raises(InputError, match=r"'q4 --final\.csv'"):
        pdprior.read_history("q4 --final.csv")


@pytest.mark.parametrize("folder", ["engine", "elicitation", "intake", "sessions", "pages"])
def test_no_message_below_the_command_line_spells_out_a_flag(folder):
    for path in (ROOT / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
        assert [text for text in texts if re.search(r"(?<![\w-])--[a-z]{2}", text)] == [], path


@pytest.mark.parametrize(("options", "ead"), [([], None), (["--ead", 1], 1), (["--ead", 1e6], 1e6), (["--ead", 7], 7)])
def test_any_exposure_that_is_given_counts_as_given(cli, tmp_path, options, ead):
    inputs = DATA / "sovereigns.csv", "--beta", "2,198", "--model", "binomial", "--grade", "B"
    cli("analyse", *inputs, *options, "--save", tmp_path / "session.json")
    session = read_session(tmp_path / "session.json")
    assert session.settings.given_ead(session.grades[0]) == ead


def test_an_earlier_files_exposure_counts_unless_it_is_a_default():
    assert [exposure_of_every_grade(ead) for ead in (1.0, 1e6, 7.0)] == [None, None, 7.0]
