import pytest

from gateway.config.compost import CompostSettings
from gateway.store.farm import batches
from gateway.store.farm.batches import Batch, ProbeChannel
from tests.daemon.test_importing import carry_out, log_file, stored
from tests.rig import START, motewatch


@pytest.mark.long
def test_an_import_is_listed_and_undone_without_a_gateway(database, db, tmp_path):
    channel = "compost_temperature"
    carry_out(database, log_file(tmp_path / "pile.csv", "a", begin=START, channel=channel))
    rule = next(iter(CompostSettings().all_rules().values()))
    with database.writing() as connection:
        batch = Batch(0, "May", "Pile", rule, (ProbeChannel("a", channel),), START)
        batches.set_end(connection, batches.add(connection, batch), START + 7200)
    assert "pile.csv; 48 readings" in motewatch("imports", "--db", db).stdout
    refused = motewatch("imports", "--db", db, "--undo", 1, check=False)
    assert "finished batch May; --force" in refused.stderr
    assert len(stored(db)["readings"]) == 48
    forced = motewatch("imports", "--db", db, "--undo", 1, "--force")
    assert "48 readings removed" in forced.stdout
    assert not any(stored(db).values())
