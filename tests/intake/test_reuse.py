"""A session keeps how its file was read, and next year's file with the same headings is read in the same way."""

import pytest

import pdprior
from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.reuse import EarlierFile, reused_options

HEADINGS = "Vuosi,Luokka,Asiakkaat,Tappiot"
COLUMNS = {"year": "Vuosi", "grade": "Luokka", "obligors": "Asiakkaat", "defaults": "Tappiot"}
FLAGS = [word for role, name in COLUMNS.items() for word in ("--column", f"{role}={name}")]


@pytest.fixture
def files(tmp_path, cli):
    old, new, signed = tmp_path / "old.csv", tmp_path / "new.csv", tmp_path / "signed.json"
    old.write_text(f"{HEADINGS}\n2023,B,400,3\n2024,B,410,5\n2024,Test,9,0", "utf-8")
    new.write_text(f"{HEADINGS}\n2025,B,420,6\n2025,Test,7,1", "utf-8")
    options = ["--beta", "2,198,0,1", "--model", "binomial", "--leave-out", "Test", "--signed-by", "Head of Risk"]
    cli("calibrate", old, *FLAGS, *options, "--save", signed)
    return signed, new


def test_a_review_reads_the_new_year_as_the_old_ones_were(cli, files):
    signed, new = files
    found = cli("review", signed, new, "--json")
    assert found["tests"]["since_signed"]["total"]["defaults"] == 6
    assert "It is read as old.csv was, since the headings are the same." in found["notes"]
    assert pdprior.review(signed, new).tests["since_signed"]["total"]["obligors"] == 420
    assert pdprior.load_session(signed).histories.options == {"columns": COLUMNS, "leave_out": ("Test",)}


def test_an_option_that_is_given_wins(cli, files):
    signed, new = files
    new.write_text(f"{HEADINGS}\n2025,B,6,420", "utf-8")
    assert "Read as old.csv was: Row 2 has more defaults" in cli("review", signed, new, status=2)
    found = cli("review", signed, new, "--column", "obligors=Tappiot", "--column", "defaults=Asiakkaat", "--json")
    assert found["tests"]["since_signed"]["total"]["defaults"] == 6


def test_other_headings_are_read_afresh(cli, files):
    signed, new = files
    new.write_text("year,grade,obligors,defaults\n2025,B,420,6", "utf-8")
    assert "old.csv was" not in str(cli("review", signed, new, "--json")["notes"])


def reused(text, encoded_as="utf-8", labels=(), **options):
    content = text.replace("|", "\n").encode(encoded_as)
    earlier = EarlierFile(ReadOptions(**options), sorted(text.partition("|")[0].split(","), key=len), labels)
    return reused_options(earlier, lambda encoding: read_grid(content, encoding))


def test_what_was_only_true_of_last_years_file_is_not_reused():
    text = "id,date,rating|1,2025-01-01,é|2,2025-01-01,DD"
    assert reused(text, default_grades=("none",), through=2024, encoding="cp1252", sheet="2024") == ReadOptions()
    assert reused(text, default_grades=("DD", "DDD")) == ReadOptions(default_grades=("DD",))
    assert reused(text, "cp1252", encoding="cp1252") == ReadOptions(encoding="cp1252")


def test_columns_may_move_unless_one_is_named_by_its_number():
    text = "date,id,rating|2025-01-01,1,A"  # Last year's had id, date, rating.
    assert reused(text, columns={"grade": "rating"}) == ReadOptions(columns={"grade": "rating"})
    assert reused(text, columns={"id": "1"}) is None


def test_a_unit_is_reused_only_where_the_file_does_not_prove_its_own():
    assert reused("grade,obligors,default rate|A,500,0.004|B,300,0.02", rate_unit="percent") == ReadOptions()
    assert reused("grade,obligors,default rate|A,1000,0.4|B,2000,0.2", rate_unit="percent").rate_unit == "percent"
    assert reused('grade,obligors,defaults|A,"1,000",1', decimal="comma") == ReadOptions()


@pytest.mark.parametrize(("third", "right"), [("ok", ("CO",)), ("BK", ())])
def test_a_flags_new_value_is_asked_about_again(third, right):
    text = f"id,grade,y|p,A,CO|q,BBB,ok|r,A,{third}"
    assert reused(text, labels=("CO", "ok", "A"), columns={"flag": "y"}, default_grades=("CO",)).default_grades == right


def test_a_new_title_about_money_is_not_overruled():
    content = b"In EUR thousands\ngrade,obligors,defaults\nA,51000,300"
    earlier = EarlierFile(ReadOptions(columns={"obligors": "obligors"}), ["grade", "obligors", "defaults"], ["A"])
    assert reused_options(earlier, lambda _: read_grid(content)) == ReadOptions()
