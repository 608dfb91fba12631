"""Models and running state as compressed JSON. Unlike a pickle, loading one runs no code."""

import base64
import io
import zlib
from array import array
from collections.abc import Hashable, MutableSequence
from functools import cache, lru_cache
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from pydantic import ConfigDict, PlainSerializer, PlainValidator, TypeAdapter

from gateway.detect.statements import WHOLE

T = TypeVar("T")

_HEADER_LENGTH = slice(8, 10)
_SHORT = 2048


def _pack(array: NDArray[Any]) -> str:
    """In NumPy's own format, whose header costs more to write and read than a small array."""
    return base64.b64encode(_header(array.dtype, array.shape) + array.tobytes()).decode()


def _unpack(text: str) -> NDArray[Any]:
    data = base64.b64decode(text)
    start = _HEADER_LENGTH.stop + int.from_bytes(data[_HEADER_LENGTH], "little")
    shape, fortran_order, dtype = _layout(data[:start])
    flat = np.frombuffer(data, dtype, offset=start)
    return flat.reshape(shape, order="F" if fortran_order else "C").copy()


@lru_cache(maxsize=256)
def _header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    if dtype.hasobject:
        raise ValueError("an array of objects cannot be stored")
    buffer = io.BytesIO()
    fields = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()


@lru_cache(maxsize=256)
def _layout(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    buffer = io.BytesIO(header)
    npy.read_magic(buffer)
    return npy.read_array_header_1_0(buffer)


# For the array fields of a dataclass that is serialised.
Array = Annotated[NDArray[Any], PlainValidator(_unpack), PlainSerializer(_pack, return_type=str)]

# For long lists of numbers: a quarter of the memory, and the same values.
Numbers = Annotated[
    MutableSequence[float],
    PlainValidator(lambda values: array("d", values)),
    PlainSerializer(list, return_type=list[float]),
]
# The same, in single precision.
RoughNumbers = Annotated[
    MutableSequence[float],
    PlainValidator(lambda values: array("f", values)),
    PlainSerializer(list, return_type=list[float]),
]
# The same again, stored as bytes: far quicker to write and read than digits.
PackedNumbers = Annotated[
    MutableSequence[float],
    PlainValidator(lambda text: packed(np.frombuffer(base64.b64decode(text), "<f4"))),
    PlainSerializer(
        lambda values: base64.b64encode(np.asarray(values, "<f4").tobytes()).decode(),
        return_type=str,
    ),
]


def packed(numbers: NDArray[Any]) -> MutableSequence[float]:
    return array("f", numbers.astype(np.float32).tobytes())


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # A bare dataclass refuses a config, so it travels in a tuple.
    return TypeAdapter(tuple[kind], config=ConfigDict(ser_json_inf_nan="constants"))


def dump(value: object) -> bytes:
    """Serialise a dataclass of numbers, text, containers, arrays and other such dataclasses."""
    text = _adapter(cast(Hashable, type(value))).dump_json((value,), context=WHOLE)
    if len(text) > _SHORT:
        return zlib.compress(text, 1)
    # Only wrapped: these are written with every packet, and setting up to compress is slow.
    packer = zlib.compressobj(0, wbits=11, memLevel=1)
    return packer.compress(text) + packer.flush()


def load(kind: type[T], data: bytes) -> T:
    """Rebuild what `dump` wrote. Raises ValueError if the data is damaged or of another kind."""
    try:
        value: T = _adapter(cast(Hashable, kind)).validate_json(zlib.decompress(data))[0]
    except (zlib.error, EOFError) as error:
        raise ValueError(f"damaged {kind.__name__}: {error}") from None
    return value
