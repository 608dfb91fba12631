import pytest

from gateway import imports
from gateway.config import Config
from gateway.imports.worker import Worker
from gateway.pipeline.replay import ReplayOptions
from gateway.sources.files import InputFile
from gateway.store.database import Database
from gateway.store.recovery.mirror import Mirror
from tests.daemon.test_importing import carry_out, log_file, undo
from tests.faults.shed import Mote
from tests.rig import START, farm_samples
from tests.store.test_sites import contents, copy, fill

pytestmark = pytest.mark.long


def test_an_undone_import_leaves_the_mirror_too(url, db, tmp_path):
    database = Database(db, create=True)
    fill(database, farm_samples(0.01, "a"))
    sender = Mirror(database)
    with Database(url, create=True, site="hill") as server:
        copy(sender, server)
        before = contents(server)
        job = carry_out(database, log_file(tmp_path / "log.csv"))
        copy(sender, server)
        assert len(contents(server)["readings"]) == len(before["readings"]) + 96
        undo(database, job)
        copy(sender, server)
        assert contents(server) == before
    database.close()


def test_a_site_on_a_server_imports_and_undoes(url, tmp_path):
    (capture := tmp_path / "dump.bin").write_bytes(Mote(4).frames(30))
    files = [InputFile(capture), InputFile(log_file(tmp_path / "log.csv"))]
    with Database(url, create=True, site="hill") as site:
        before, worker = contents(site), Worker(site)
        number = imports.submit(site, files, ReplayOptions(start=START))
        worker.carry_out(worker.next_job(), Config(database=url, site="hill"))
        job = imports.find(site, number)
        assert (job.result.get("readings"), job.result.get("packets")) == (126, 30), job.result
        undo(site, job)
        assert contents(site) == before
