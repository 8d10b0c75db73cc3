"""What a script gives is used as meant, or the command says why not."""

import json
import os
import stat
import sys

import openpyxl
import pytest

import pdprior
from pdprior.cli import app
from pdprior.sessions.files import write_file

QUICK = "--model", "binomial", "--separate"
#: A name that would reverse what follows it, and clear a terminal.
STEERING = "A\u202e\x1b[2J"


@pytest.fixture
def given(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    write.data = write(
        "d.csv", "year,grade,obligors,defaults\n2023,A,500,1\n2024,A,500,2\n2023,B,300,4\n2024,B,300,9\n"
    )
    write.priors = write("p.csv", "grade,0,0.5,1\nA,0,0.002,0.05\nB,0,0.02,0.2\n")
    return write


@pytest.mark.parametrize(
    ("table", "eads", "lgds"),
    [
        ("grade;ead;lgd\nA;1.200;0,45\nB;1 250 000;0,4", [1200, 1_250_000], [0.45, 0.4]),
        ("grade;ead;lgd\nA;1.200;0.45\nB;7;0.4", [1.2, 7], [0.45, 0.4]),
        ("grade;ead;lgd\nA;1'200;45\nb;2.000.000;0", [1200, 2e6], [0.45, 0]),
        ("grade;ead;lgd (%)\nA;1;0,5\nB;2;1,05", [1, 2], [0.005, 0.0105]),
    ],
)
def test_a_table_of_grades_is_read_as_meant(cli, given, table, eads, lgds):
    grades = cli("calibrate", given.data, "--priors", given.priors, *QUICK, "--scale", given("s.csv", table), "--json")[
        "grades"
    ]
    assert [grade["ead"] for grade in grades] == eads
    assert [grade["expected_loss"] / grade["ead"] / grade["final_pd"] for grade in grades] == pytest.approx(lgds)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("grade,lgd\nA,0.45\nB,1.05", "runs from 0.45 to 1.05"),
        ("grade,lgd\nA,1.05\nB,1.1", "runs from 1.05 to 1.1"),
        ("grade,lgd\nA,0.45\nB,40", "runs from 0.45 to 40"),
        ("grade,lgd\nA,45%\nB,150%", "at most 100%"),
        ("grade,ead\nA,1.200\nB,7", "could mean 1200 or 1.2"),
        ("grade,pd (bp)\nA,25\nB,1.200", "could mean 1200 or 1.2"),
        ("grade,ead\nA,1\na,2", "The rows 'A' and 'a' are both A"),
    ],
)
def test_or_else_is_refused(cli, given, table, cause):
    assert cause in cli("calibrate", given.data, "--priors", given.priors, "--scale", given("s.csv", table), status=2)


def test_a_table_of_priors_has_each_grade_once_in_any_letter_case(cli, given):
    priors = given("twice.csv", "grade,0,0.5,1\nA,0,0.002,0.05\na,0,0.02,0.2\n")
    assert "the grade A is repeated" in cli("prior", "--priors", priors, status=2)


def test_a_second_sheet_of_priors_is_named_as_unused(given, tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Second expert")):
        for row in (["grade", 0, 0.5, 1], ["A", 0, 0.002, 0.05], ["B", 0, 0.02, 0.2]):
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert "not 'Second expert'" in " ".join(pdprior.calibrate(tmp_path / "p.xlsx", given.data, model="binomial").notes)


@pytest.mark.parametrize("option", ["--priors", "--scale", "--session", "--save"])
def test_no_file_goes_unused(cli, given, option):
    assert f"{option} is given 2 times" in cli(
        "calibrate", given.data, option, given.priors, f"{option}=b.csv", status=2
    )


def test_a_later_setting_still_overrides_an_earlier_one_with_a_note(capsys):
    with pytest.raises(SystemExit):
        app(["capital", "--pd", "5%", "--pd", "1%", "--json"])
    out, err = capsys.readouterr()
    assert (json.loads(out)["pd"], err) == (0.01, "Note: --pd is given 2 times, and the last is used.\n")


@pytest.mark.parametrize("grades", ["", " ", ","])
def test_empty_brackets_do_not_mean_every_grade(cli, given, grades):
    error = cli("calibrate", given.data, "--priors", given.priors, "--add-on", f"A[{grades}]=5%:Gaps", status=2)
    assert "names no grade" in error


def test_a_sessions_bad_years_that_the_new_data_lack_are_dropped_with_a_note(cli, given, tmp_path):
    marked = "--bad-years", "2023", "--bad-share", "0.2", "--save", tmp_path / "s.json"
    cli("calibrate", given.data, "--priors", given.priors, *QUICK, *marked)
    later = given("later.csv", given.data.read_text(encoding="utf-8").replace("2023", "2025"))
    found = cli("calibrate", later, "--session", tmp_path / "s.json", "--json")
    assert found["settings"]["bad_years"] == []
    assert "marks 2023 as bad" in " ".join(found["notes"])


def test_every_warning_names_its_grades(cli, given):
    far_off = given("far.csv", "grade,0,0.5,1\nA,0,0.002,0.05\nB,0.2,0.3,0.4\n")
    options = given.data, "--priors", far_off, *QUICK, "--scale", given("s.csv", "grade,pd\nA,90%")
    # `no_margin` needs the posterior margin, and `mostly_judgement` a prior that the data cannot overrule.
    options += "--margin-method", "posterior", "--robust-weight", "0"
    by_code = {warning["code"]: warning["grades"] for warning in cli("calibrate", *options, "--json")["warnings"]}
    assert by_code == {
        "prior_data_conflict": ["B"],
        "short_history": ["A", "B"],
        "in_use_far_off": ["A"],
        "no_margin": ["A"],
        "mostly_judgement": ["A", "B"],
        "window_unchecked": ["A", "B"],
    }
    printed = cli("calibrate", *options)
    assert all(
        words in printed for words in ("Warning: B: The data conflict", "--robust-weight 0.2", "PDs in use of A are")
    )


@pytest.mark.parametrize("model", ["binomial", "correlated"])
def test_a_last_rate_that_changes_nothing_says_so(model):
    fit = pdprior.posterior(pdprior.beta_prior(2, 198), pdprior.History([300, 300], [4, 1], [2023, 2024]), model)
    with pytest.warns(UserWarning, match="no memory"):
        assert fit.forecast(1, last_rate=0.2).mean() == fit.next_rate.mean()


def test_a_name_cannot_steer_a_report_or_a_repr(tmp_path):
    histories = pdprior.Histories({STEERING: pdprior.History([300] * 2, [40, 44], [2023, 2024])})
    result = pdprior.calibrate(
        {STEERING: pdprior.beta_prior(2, 998)}, histories, model="binomial", add_on=f"A=5%:{STEERING}"
    )
    result.save(tmp_path / "s.json", signed_by=STEERING)
    for name in ("r.html", "r.xlsx"):
        result.report(tmp_path / name)
    cells = [str(cell) for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet.values for cell in row]
    page = (tmp_path / "r.html").read_text(encoding="utf-8").partition("<script>")[0]
    with pytest.raises(pdprior.InputError) as refusal:
        pdprior.calibrate({"B": pdprior.beta_prior(2, 998)}, histories)
    reprs = map(repr, (histories, result, pdprior.load_session(tmp_path / "s.json")))
    for text in (page, " ".join(cells), str(refusal.value), *reprs):
        assert "[2J" in text
        assert not {"\u202e", "\x1b"} & set(text)
    assert "_x001B_" not in " ".join(cells)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_saving_keeps_a_files_mode_and_a_link_to_it(tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.write_bytes(b"old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_file(link, b"new")
    assert (link.is_symlink(), real.read_bytes(), stat.S_IMODE(real.stat().st_mode)) == (True, b"new", 0o640)
    assert sorted(os.listdir(tmp_path)) == ["link.json", "real.json"]


@pytest.mark.parametrize(
    "command",
    ["", "sessions", "sessions list", "sessions grant", *(c.callback.__name__ for c in app.registered_commands)],
)
def test_help_shows_no_python_type_for_a_switch(cli, command):
    assert "bool" not in cli(*command.split(), "--help")


def test_options_take_a_decimal_comma(capsys):
    def capital(*options):
        app(["capital", "--pd", "1%", "--json", *options], standalone_mode=False)
        return json.loads(capsys.readouterr().out)

    with_commas = capital("--maturity", "3,5", "--turnover", "12,5", "--ead", "1.200,5")
    assert with_commas == capital("--maturity", "3.5", "--turnover", "12.5", "--ead", "1200.5") != capital()
