import base64
import io
import json
import zlib
from dataclasses import dataclass

import numpy as np
import pytest

from gateway.detect.serialise import Array, dump, load

NUMBERS = np.random.default_rng(0).normal(size=(40, 30))


@dataclass
class Holder:
    array: Array


def holding(data):
    return zlib.compress(json.dumps([{"array": base64.b64encode(data).decode()}]).encode())


def saved(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "array",
    [
        NUMBERS,
        NUMBERS.T,
        NUMBERS[::3, 1],
        NUMBERS.astype("f2"),
        NUMBERS > 0,
        NUMBERS[:0],
        np.array(2),
    ],
)
def test_arrays_are_written_and_read_in_numpys_own_format(array):
    (fields,) = json.loads(zlib.decompress(dump(Holder(array))))
    written = np.load(io.BytesIO(base64.b64decode(fields["array"])))
    read = load(Holder, holding(saved(array))).array
    assert read.flags.writeable
    for copy in (written, read):
        np.testing.assert_array_equal(copy, array, strict=True)


@pytest.mark.parametrize(
    "data", [b"", saved(NUMBERS)[:40], saved(NUMBERS)[:-8], saved(np.array([print], object))]
)
def test_a_damaged_or_pickled_array_is_refused(data):
    with pytest.raises(ValueError, match="array"):
        load(Holder, holding(data))
