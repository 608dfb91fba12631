import pytest

from tests.actions.farm import LiveFarm
from tests.faults.shed import Shed


@pytest.fixture
def farm(port, db, phone):
    shed = Shed(port, db, phone)
    yield LiveFarm(shed)
    shed.stop()
