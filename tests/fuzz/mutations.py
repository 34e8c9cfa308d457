"""Seeded damage to a valid input: by bytes, by lines, and by the words that it is made of."""

import re

_WORD = re.compile(rb"[\w.:+-]+")
_NUMBER = re.compile(rb"\d+(\.\d+)?")
_AWKWARD_NUMBERS = (
    *b"0 -1 -0 00 13 24 32 60 61 255 9999 65536 2147483648 0.0000001 1e308 1e999 1e-999".split(),
    *(b"nan", b"inf", b"0x10", b"1_0", b"1,5", b"9" * 30, b"9" * 5000, "\u0663\u00b2".encode()),
)
_AWKWARD_WORDS = (
    *rb"""null true [] {} [[]] "" ' " < > & &#0; &a; *a <<: ! % \ \ud800 , ; : - #""".split(),
    *(b"", b" ", b"\0", b"\r", b"\n", b"\t", b"\xff", b"\xef\xbb\xbf", b"\x1b[2J", b"x" * 70_000),
    *(b"0001-01-01T00:00:00Z", b"9999-12-31T23:59:59-23:00", b"2026-02-30", b"P99999999W"),
)
_BRACKETS = ((b"[", b"]"), (b'{"a":', b"}"), (b"<a>", b"</a>"), (b"(", b")"))


def mutated(data, random):
    for _ in range(random.choice((1, 1, 1, 2, 2, 3, 6))):
        data = random.choice(_MUTATIONS)(data, random)
    return data


def _span(data, random):
    start = random.randint(0, len(data))
    return start, start + random.choice((1, 1, 2, 8, 64))


def _replace(pattern, data, random, new):
    start, end = random.choice([m.span() for m in pattern.finditer(data)] or [(0, 0)])
    return data[:start] + new + data[end:]


def _flip_bit(data, random):
    at = random.randrange(len(data) or 1)
    flipped = bytes(byte ^ 1 << random.randrange(8) for byte in data[at : at + 1])
    return data[:at] + flipped + data[at + 1 :]


def _cut_short(data, random):
    return data[: random.randint(0, len(data))]


def _overwrite(data, random):
    start, end = _span(data, random)
    return data[:start] + random.randbytes(random.choice((0, end - start, 5))) + data[end:]


def _awkward_number(data, random):
    return _replace(_NUMBER, data, random, random.choice(_AWKWARD_NUMBERS))


def _awkward_word(data, random):
    return _replace(_WORD, data, random, random.choice(_AWKWARD_WORDS))


def _misplace_word(data, random):
    return _replace(_WORD, data, random, random.choice(_WORD.findall(data) or [b""]))


def _nest(data, random):
    (opening, closing), depth = random.choice(_BRACKETS), random.choice((2, 50, 5000))
    return _replace(_WORD, data, random, opening * depth + b"1" + closing * depth)


def _shuffle_lines(data, random):
    lines = data.splitlines(keepends=True) or [b""]
    line = lines.pop(random.randrange(len(lines)))
    at = random.randint(0, len(lines))
    copies = random.choice((0, 1, 2, 300)) if len(line) < 1000 else 1
    return b"".join([*lines[:at], line * copies, *lines[at:]])


_MUTATIONS = (
    *(_flip_bit, _cut_short, _overwrite, _nest),
    *(_shuffle_lines, _misplace_word, _awkward_word) * 2,
    *(_awkward_number,) * 3,
)
