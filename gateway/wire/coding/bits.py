"""Bit strings, most significant bit first, with Rice and Elias gamma codes."""

_CUT_SHORT = "its coefficients are cut short"


class MalformedPayload(ValueError):
    """A payload that is recognisably of a known format but breaks its rules."""


class BitWriter:
    def __init__(self) -> None:
        self._bits = 0
        self.length = 0

    def write(self, value: int, width: int) -> None:
        self._bits = self._bits << width | value
        self.length += width

    def write_rice(self, value: int, shift: int) -> None:
        """`value >> shift` ones, a zero, then the low `shift` bits."""
        ones = value >> shift
        self.write((2 << ones) - 2, ones + 1)
        self.write(value & ((1 << shift) - 1), shift)

    def write_gamma(self, value: int) -> None:
        """`value + 1` in binary, after one zero for each of its digits but the first."""
        self.write(value + 1, 2 * (value + 1).bit_length() - 1)

    def to_bytes(self) -> bytes:
        padding = -self.length % 8
        return (self._bits << padding).to_bytes((self.length + padding) // 8)


class BitReader:
    def __init__(self, data: bytes) -> None:
        self._bits = int.from_bytes(data)
        self.remaining = 8 * len(data)

    def read(self, width: int) -> int:
        if width > self.remaining:
            raise MalformedPayload(_CUT_SHORT)
        self.remaining -= width
        return self._bits >> self.remaining & ((1 << width) - 1)

    def read_rice(self, shift: int) -> int:
        return self.read_rices(shift, 1)[0]

    def read_rices(self, shift: int, count: int) -> list[int]:
        inverted, unread, low_bits = ~self._bits, self.remaining, (1 << shift) - 1
        values = []
        for _ in range(count):
            # Inverted, the run of ones is the leading zeros.
            inverted &= (1 << unread) - 1
            run_ends = inverted.bit_length()
            if run_ends <= shift:
                raise MalformedPayload(_CUT_SHORT)
            ones, unread = unread - run_ends, run_ends - 1 - shift
            values.append(ones << shift | ~inverted >> unread & low_bits)
        self.remaining = unread
        return values

    def read_gamma(self) -> int:
        zeros = 0
        while not self.read(1):
            zeros += 1
        return (1 << zeros | self.read(zeros)) - 1
