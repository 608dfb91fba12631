from contextlib import closing

import pytest

from tests.faults.shed import Shed
from tests.notify.services import WebService, trusted_tls


@pytest.fixture
def web(monkeypatch):
    with closing(WebService()) as service:
        service.stand_in_for_twilio_and_telegram(monkeypatch)
        yield service


@pytest.fixture
def tls(tmp_path, monkeypatch):
    return trusted_tls(tmp_path, monkeypatch)


@pytest.fixture
def shed(port, db, phone, web):
    """It stops while the stand-ins are still in place."""
    shed = Shed(port, db, phone)
    yield shed
    shed.stop()
