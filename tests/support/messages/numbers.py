"""Decimal numbers that are hard to round, and the check of the compiled reader on them."""

import math
import struct
from decimal import Decimal

from scanmon.formats.messages.reader import MessageReader
from tests.support.messages.reading import monitor, records


def hard_numbers(chance, count):
    """Shortest spellings, exact ties, and 19 digits on either side of a tie."""
    for _ in range(count):
        [number] = struct.unpack("d", chance.randbytes(8))
        if 1e-300 < abs(number) < 1e300:
            yield repr(number)
            tie = (Decimal(number) + Decimal(math.nextafter(number, math.inf))) / 2
            yield f"{tie:.18e}"
        odd = chance.randrange(2**53, 2**54) | 1
        yield str(Decimal(odd) * Decimal(2) ** chance.randint(-3, 8))
        yield repr(struct.unpack("f", struct.pack("f", chance.uniform(0, 5000)))[0])
        yield f"{chance.randrange(1, 10 ** chance.randint(1, 19))}e{chance.randint(-30, 30)}"


def check_numbers(texts):
    reader = MessageReader(monitor(format="number", sensor=[]))
    assert reader.read(records(*texts)).readings.value.tolist() == [float(text) for text in texts]
    assert reader.read_slowly == 0
