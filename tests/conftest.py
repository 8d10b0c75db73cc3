import json
import os

# Two test processes with threaded BLAS would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from pdprior.cli import main
from support import require, server_package
from support.postgres import Postgres, find_postgres

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out Chromium, PostgreSQL and the tests marked slow.")


def pytest_collection_modifyitems(config, items):
    def is_slow(item):
        return {"browser", "postgres"} & set(item.fixturenames) or item.get_closest_marker("slow")

    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[item for item in items if is_slow(item)])
        items[:] = [item for item in items if not is_slow(item)]


@pytest.fixture(autouse=True)
def private_store(tmp_path, monkeypatch):
    monkeypatch.setenv("PDPRIOR_STORE", f"sqlite:///{tmp_path / 'store' / 'sessions.db'}")


@pytest.fixture
def cli(capsys):
    """Run a command. Returns its JSON with --json, its error text on status 2, and otherwise its output."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert ended.value.code == status, out + err
        if status == 2:
            assert not out
            assert "Traceback" not in err
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out

    return run


@pytest.fixture(scope="session")
def postgres():
    require(find_postgres(), "PostgreSQL's server programs")
    server_package("psycopg")
    with Postgres() as server:
        yield server
