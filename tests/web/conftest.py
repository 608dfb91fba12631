import shutil
from contextlib import ExitStack

import pytest

from gateway.clock.times import DAY
from gateway.config import Config
from gateway.config.addresses import Address
from gateway.pipeline import Pipeline
from gateway.simulate.farm import VirtualFarm
from gateway.store.database import Database
from gateway.web.context import AppContext
from gateway.web.server import ConsoleServer, listen_on
from tests.web.rig import END, Client, store_pile


@pytest.fixture(scope="session")
def stored_pile(tmp_path_factory):
    db = tmp_path_factory.mktemp("pile") / "farm.db"
    store_pile(db)
    return db.read_bytes()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Debian's chromium package is not installed")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        launched = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield launched
        launched.close()


@pytest.fixture
def pile(stored_pile, db):
    db.write_bytes(stored_pile)
    return db


@pytest.fixture
def serve(db):
    """Serves `db` as a gateway would, with its clock at the stored pile's end."""
    with ExitStack() as stack:

        def start(**settings):
            database = stack.enter_context(Database(db, create=True))
            site = AppContext(Config(**settings), database, lambda: END, stalled_for=lambda: 0)
            server = ConsoleServer(site, listen_on(Address("127.0.0.1", 0), database))
            server.start()
            stack.callback(site.pipeline.close)
            stack.callback(server.stop)
            client = Client(server.url)
            client.site = site
            return client

        yield start


@pytest.fixture
def console(pile, serve):
    return serve()


@pytest.fixture(scope="session")
def stored_motes(tmp_path_factory):
    db = tmp_path_factory.mktemp("motes") / "farm.db"
    with Database(db, create=True) as database:
        pipeline = Pipeline(Config(), database)
        for arrival in VirtualFarm(2, 0.5, 1, END - DAY / 2, faults=False).arrivals():
            pipeline.receive(arrival)
        pipeline.commit(detector_checkpoint=True)
    return db.read_bytes()


@pytest.fixture
def motes(stored_motes, db, serve):
    db.write_bytes(stored_motes)
    return serve()
