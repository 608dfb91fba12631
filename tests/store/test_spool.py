import tracemalloc
from random import Random

import pytest

from gateway.store.changes import Changes
from gateway.store.engine import spool
from gateway.store.recovery import resume
from gateway.store.writer import Writer

SIZE = 30_000


def parts(count=700):
    return ((str(node), Random(node).randbytes(SIZE)) for node in range(count))


def test_a_large_checkpoint_is_stored_and_read_whole_but_never_held_whole(database, tmp_path):
    writer, files = Writer(database), set(tmp_path.iterdir())
    tracemalloc.start()
    try:
        writer.commit(Changes(checkpoints={"detector": spool.spool(parts, tmp_path)}))
        with database.reading() as connection:
            stored = resume.Checkpoint(connection, "detector")
            assert len(stored) == 700
            assert all(stored[key] == data for key, data in parts())
            assert "700" not in stored
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 700 * SIZE / 2
    assert {path for path in tmp_path.iterdir() if "farm.db" not in path.name} <= files


@pytest.mark.parametrize("count", [0, 3, 200])
def test_a_folder_that_cannot_be_written_costs_nothing(tmp_path, count):
    assert dict(spool.spool(lambda: parts(count), tmp_path / "gone")) == dict(parts(count))
