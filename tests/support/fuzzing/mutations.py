"""Three ways to change a JSON text or a table, by what the change may do to its meaning.

`respelled` keeps it. `spoiled` takes the meaning from one field and gives it no other.
`mangled` may do anything.
"""

import msgspec
from msgspec import Raw

NONSENSE = "?¿"
_NO_MEANING = [NONSENSE, "", None, [], {}, [NONSENSE], {NONSENSE: NONSENSE}]
_NUMBERS = [
    *[
        "0",
        "-0",
        "-0.0",
        "1",
        "-1",
        "2",
        "0.5",
        "1e-30",
        "1e-31",
        "1e29",
        "1e30",
        "1e400",
        "1e-400",
        "0e999999",
        "1e99999999999999999999",
    ],
    *map(str, (2**31, 2**63, -(2**63) - 1, 2**64, 10**18, 253402300800, 253402300800000)),
    *("9" * 30, "-" + "9" * 30 + "." + "9" * 30, "1." + "1" * 31, "0." + "3" * 5000, "7" * 5000),
]
ODD_TEXTS = [
    *_NUMBERS,
    *[
        "NaN",
        "-NaN",
        "sNaN",
        "Infinity",
        "-inf",
        "1_000",
        "1,5",
        "1.000,5",
        "0x10",
        "١٢٣",
        "²",
        "½",
        "１",
        "1e",
        "+",
        "-",
        ".",
        "..",
        "(5)",
        "5-",
        "$5",
        "5%",
        "%s",
        "%(a)s",
        "{0}",
    ],
    *[
        "null",
        "true",
        "false",
        "all",
        "a/b",
        "a-b",
        "a_b",
        "a:b",
        "_",
        "-_",
        "BTC-",
        "f",
        "t",
        "tBTC",
        "tBTCBTC",
        "btc_btc",
        "BTC-BTC",
        "<b>",
        "=1+1",
        "'",
        '"',
        "\\",
    ],
    *[
        "0001-01-01T00:00:00+23:59",
        "9999-12-31T23:59:59-23:59",
        "2020-02-30T00:00:00Z",
        "2020-01-01",
        "24:00",
    ],
    *[
        "2020-03-08T02:30:00",
        "2020-W01-1",
        "31/12/99",
        "1/2/3",
        "00/00/0000",
        "2020-01-01T00:00:00+99:99",
        "99999",
    ],
    *("", " ", " 1 ", "\x00", "a\x00b", "\n", "\x7f\x85", "\u202e", "\ufeff", "\ufdfa" * 30, "😀"),
    *("ß" * 30, "İ" * 30, "x" * 33, "x" * 101, "x" * 1001, "1 " * 20_000, '\\"' * 20_000, "a" * 70_000),
]
_ODD_VALUES = [
    *ODD_TEXTS,
    *(Raw(number) for number in _NUMBERS),
    *(
        Raw(text)
        for text in ("NaN", '"\\ud83d"', '"\\udc00x"', '"\\u0000"', b'"\xff\xfe"', b'"\xed\xa0\x80"')
    ),
    *(Raw("[" * depth + "]" * depth) for depth in (2, 3, 300, 900, 5000)),
    *_NO_MEANING * 4,
    *(True, False, [None], [[None]], [{}], [0] * 30) * 2,
]
_encoded = msgspec.json.encode
_decode = msgspec.json.Decoder(float_hook=Raw).decode


def _places(value, path=()):
    """Every field, as its container, its key and its path. Of a long list, only the ends."""
    keys = list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    is_long = isinstance(value, list) and len(keys) > 4 and isinstance(value[-1], dict | list)
    for key in (0, 1, len(keys) - 1) if is_long and type(value[0]) is type(value[-1]) else keys:
        yield value, key, (*path, key)
        yield from _places(value[key], (*path, key))


def respelled(random, note, text):
    value = _decode(text)
    for container, key, _ in list(_places([value])):
        if isinstance(fields := container[key], dict) and random.random() < 0.5:
            for name in random.sample(list(fields), len(fields) // 2):
                fields[name] = fields.pop(name)
    space = random.choice([b"", b" ", b"\r\n"])
    note(text := space + msgspec.json.format(_encoded(value), indent=random.choice([-1, 0, 2])) + space)
    return text


def _always_has_meaning(container, key):
    """In Bitso's diffs, an order with no amount is gone, any other status rests, and any text is an id."""
    return isinstance(container, dict) and key in ("a", "s", "o") and {"o", "r"} <= container.keys()


def spoiled(random, note, text):
    root = [_decode(text)]
    places = [
        (container, key, path)
        for container, key, path in _places(root)
        if not _always_has_meaning(container, key)
    ]
    container, key, path = random.choice(places)
    if isinstance(container, dict) and random.random() < 0.2:
        note(f"without {path[1:]}")
        del container[key]
    else:
        # In place of a list, an empty one has a meaning.
        container[key] = random.choice(
            [each for each in _NO_MEANING if each != [] or not isinstance(container[key], list)]
        )
        note(f"{path[1:]} = {container[key]!r}")
    return _encoded(root[0])


def mangled(random, note, text):
    if random.random() < 0.15:
        return damaged(random, note, text)
    root = [_decode(text)]
    for _ in range(random.choice([1, 1, 1, 2, 3])):
        places = list(_places(root))
        (container, key, path), (elsewhere, other, _) = random.choice(places), random.choice(places)
        value, way = container[key], random.random()
        if way < 0.1 and container is not root:
            note(f"without {path[1:]}")
            del container[key]
            continue
        if way < 0.13 and isinstance(container, dict):
            note(f"{path[1:]} is named {(name := random.choice(ODD_TEXTS))!r}")
            container[name] = container.pop(key)
            continue
        if way < 0.18 and isinstance(value, list):
            value = random.choice([value * 2, value[::-1], value[: len(value) // 2], value[:1] * 300])
        elif way < 0.25:
            value = random.choice([[value], elsewhere[other]])
        elif way < 0.4 and isinstance(value, str):
            cut = random.randint(0, len(value))
            value = value[:cut] + random.choice(ODD_TEXTS) + value[cut + random.randint(0, 3) :]
        else:
            value = random.choice(_ODD_VALUES)
        container[key] = Raw(_encoded(value))
        note(f"{path[1:]} = {bytes(container[key])!r}")
    return _encoded(root[0])


def damaged(random, note, content):
    """Byte by byte."""
    for _ in range(random.choice([1, 1, 2, 8])):
        start = random.randint(0, len(content))
        end = random.choice([start, start + 1, start + 1, start + 4, start + 40, len(content)])
        mark = bytes([random.choice(b'"\\,;:[]{}<>&\n\r\t\x00\xff')])
        new = random.choice(
            [b"", mark, mark * 4, random.randbytes(1), random.randbytes(4), content[start:] * 2]
        )
        note(f"bytes {start} to {end} = {new!r}")
        content = content[:start] + new + content[end:]
    return content


def spoiled_table(random, note, rows):
    rows = [list(row) for row in rows]
    row, column = random.choice(rows[1:]), random.randrange(len(rows[0]))
    row[column] = NONSENSE
    note(f"{rows[0][column]} = {NONSENSE!r} in {row}")
    return rows


def mangled_table(random, note, rows):
    rows = [list(row) for row in rows]
    for _ in range(random.choice([1, 1, 2, 4])):
        row = random.choice([rows[0], *rows[1:] * 9])
        column, way = random.randrange(len(row)), random.random()
        cell, odd = row[column], random.choice(ODD_TEXTS)
        if way < 0.05 and len(row) > 1:
            del row[column:]
            row.append(cell)
        elif way < 0.1:
            row.insert(column, odd)
        elif way < 0.15:
            rows.append(list(row))
        elif way < 0.25:
            row[column] = random.choice(random.choice(rows))
        else:
            cut = random.randint(0, len(cell))
            row[column] = odd if way < 0.75 else cell[:cut] + odd + cell[cut + 1 :]
        note(row)
    return rows
