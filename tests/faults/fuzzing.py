"""Seeded damage to good input: to its bytes, and to the values inside its JSON."""

import json

ODD_VALUES = [
    *(b'"%b"' % text for text in (
        b"", b"NaN", b"sNaN", b"-Infinity", b"1E+999999999", b"0E-999999999", b"1E-400", b"-0",
        b"9" * 500, b"999999999999999.99", b"0.000000000001", b"\\ud800", b"\\u0000", b"\\u2028",
        b"\xff\xfe", b"x" * 5000, b"0001-01-01", b"9999-12-31", b"0001-01-01T00:00:00+23:59",
        b"9999-12-31T23:59:59-23:59", b"timetable", b"clearing", b"AAA/house/../x", b"99999Y",
    )),
    b"null", b"true", b"0", b"-1", b"1e308", b"1e-320", b"1e999", b"NaN", b"9" * 19, b"9" * 30,
    b"9" * 5000, b"[]", b"{}", b"[null]", b'{"":{}}', b"[" * 33 + b"]" * 33,
    b"[" * 960 + b"]" * 960, b'{"a":' * 5000 + b"1" + b"}" * 5000,
]  # fmt: skip
_MARK = "\x07odd"


def with_odd_value(command, chance):
    """A command as JSON, in which one value, however deep, has given way to an odd one."""
    copy = json.loads(json.dumps(command))
    holder = copy
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = chance.choice([each for each in keys if each != "type"] or list(keys))
        if not (holder[key] and isinstance(holder[key], dict | list)) or chance.random() < 0.2:
            break
        holder = holder[key]
    holder[key] = _MARK
    odd = chance.choice(ODD_VALUES)
    return json.dumps(copy).encode().replace(json.dumps(_MARK).encode(), odd)


def with_damaged_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice((1, 1, 2, 8))):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice((0, 1, 1, 5, 50))
        data[start:end] = chance.choice(
            (
                b"",
                chance.randbytes(1),
                chance.randbytes(4),
                data[start:end] * 3,
                chance.choice(ODD_VALUES),
            )
        )
    return bytes(data[: chance.randrange(len(data) + 1)] if chance.random() < 0.1 else data)


def spoilt(command, chance):
    if chance.random() < 0.7:
        return with_odd_value(command, chance)
    return with_damaged_bytes(json.dumps(command).encode(), chance)
