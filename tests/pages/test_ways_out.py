"""A warning's way out is one click, and a new session starts from the recommended settings."""

from pdprior import InputError
from pdprior.engine.units import format_rate
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.files import read_session
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import DATA, ROOT
from support.sessions import beta_session


def saved(cli, tmp_path, name, *options):
    cli(
        "analyse",
        DATA / f"{name}.csv",
        "--priors",
        DATA / f"{name}_priors.csv",
        "--save",
        tmp_path / "s.json",
        *options,
    )
    return read_session(tmp_path / "s.json")


def click(app, label):
    return next(button for button in app.button if button.label == label).click().run()


def newest_settings():
    return Repository(Store()).open(Repository(Store()).listing()[0].id).session.settings


def test_a_misfit_is_mended_by_estimating_the_correlation(cli, show, tmp_path):
    app = show("posterior", saved(cli, tmp_path, "retail_pool", "--model", "binomial"))
    assert "vary more than this model allows" in app.warning[0].value
    assert "--rho" not in app.warning[0].value
    click(app, "Estimate the correlation from the data")
    assert (app.metric[0].value, list(app.warning)) == ("1.02%", [])
    assert (newest_settings().model, newest_settings().rho) == ("correlated", "beta:1.5,6")


def test_a_session_with_the_restricted_order_is_offered_the_other(cli, show, tmp_path):
    session = saved(cli, tmp_path, "sovereigns", "--ordered", "--order-prior", "restricted", "--rho", "basel")
    app = click(show("scale", session), "Use the spaced order")
    assert newest_settings().order_prior == "spaced"
    assert not [warning for warning in app.warning if "restricted" in warning.value]


def test_a_new_session_has_the_recommended_settings(show):
    click(show("start"), "Begin")
    settings = newest_settings()
    assert (settings.model, settings.rho, settings.ordered, settings.order_prior) == (
        None,
        "beta:1.5,6",
        True,
        "spaced",
    )


def test_a_zigzag_is_mended_by_holding_the_persistence_positive(show):
    counts = [[(200, 0), (200, 6), (200, 1), (200, 7)]]
    app = show("forecast", beta_session([(3, 197)], counts, model="autocorrelated", rho="0.15"))
    click(app, "Hold the persistence positive")
    assert newest_settings().tau == "positive"
    assert "Hold the persistence positive" not in [button.label for button in app.button]


def test_a_signed_session_opens_on_its_stored_figures_before_any_fit(show, monkeypatch):
    def refuse(*arguments):
        raise InputError("No fit yet.")

    session = read_session(ROOT / "tests" / "frozen" / "session-v1-signed.json")
    Repository(Store()).add(session)
    app = show("start")
    monkeypatch.setattr(Result, "compute", refuse)
    next(button for button in app.button if button.key.startswith("open ")).click().run()
    assert (app.title[0].value, app.error[0].value) == ("Final PD", "No fit yet.")
    signed = [format_rate(grade["final_pd"]) for grade in session.results.figures["filing"]["grades"]]
    assert app.table[0].value["Final PD"].tolist() == signed
