import pytest

from gateway.daemon import commit_scheduler, standby
from gateway.store import database
from tests.faults.shed import Shed


@pytest.fixture
def shed(port, db, phone):
    shed = Shed(port, db, phone)
    yield shed
    shed.stop()


@pytest.fixture
def impatient(monkeypatch):
    """Shortens the waits for a database that cannot be written."""
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.02)
    for module in (commit_scheduler, standby):
        monkeypatch.setattr(module, "STORE_PATIENCE", 0)
        monkeypatch.setattr(module, "RETRY_SECONDS", 0.1)
