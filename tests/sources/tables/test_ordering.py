import io
from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from gateway.sources.tables.times import ordering


@given(st.lists(st.lists(st.integers(0, 9), max_size=9), max_size=40), st.booleans())
def test_the_order_is_that_of_a_stable_sort(batches, rising):
    if rising:
        batches = [[at + time // 9 for time in times] for at, times in enumerate(batches)]
    added = []
    with patch.multiple(ordering, RUN_CELLS=10, BLOCK_CELLS=4, MERGE_WIDTH=3):
        order = ordering.TimeOrder(io.BytesIO(), 2)
        for times in batches:
            records = [(float(time), len(added) + at) for at, time in enumerate(times)]
            order.add(records)
            added += records
        assert [record for block in order.blocks() for record in block] == sorted(added)
