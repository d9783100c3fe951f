"""A plain reading of Bitfinex's book frames. It keeps numbers as they were sent, and shares no code."""

import json
import zlib
from decimal import Decimal


def received(path):
    """The frames of a recording, with or without the recorder's notes."""
    lines = path.read_text().splitlines()
    return [
        line.split(": ", 1)[1] if line[0].isdigit() else line
        for line in lines
        if line and line[0] in "[{0123456789"
    ]


def as_text(frame):
    return json.loads(frame, parse_float=str, parse_int=str)


def rows_of(frame):
    """Of a snapshot or an update."""
    body = frame[1]
    return [] if isinstance(body, str) else body if isinstance(body[0], list) else [body]


class PlainBook:
    def __init__(self):
        self.rows = {}

    def take(self, rows):
        for price, count, amount in rows:
            key = amount.startswith("-"), Decimal(price)
            if count == "0":
                self.rows.pop(key, None)
            else:
                self.rows[key] = price, amount

    def sides(self):
        ordered = sorted(self.rows.items())
        return [row for key, row in ordered if not key[0]][::-1], [row for key, row in ordered if key[0]]

    def levels(self):
        return tuple(
            [(Decimal(price), abs(Decimal(amount))) for price, amount in side] for side in self.sides()
        )

    def checksum(self):
        sides = self.sides()
        words = [
            word for rank in range(25) for side in sides for row in side[rank : rank + 1] for word in row
        ]
        return int.from_bytes(zlib.crc32(":".join(words).encode()).to_bytes(4), signed=True)
