"""Seeded damage to XML and JSON that mostly leaves them well formed."""

import json
import math
import re
from xml.sax.saxutils import escape

from tests.fuzz.mutations import mutated

_XML_VALUE = re.compile(rb'(?<=>)[^<>]+(?=<)|(?<==")[^":]+(?=")')
_XML_ELEMENT = re.compile(rb"(?<=>)(?=(<([\w:-]+)[ >].*?</\2>))")  # overlapping, and not the root
_ODD_TIMES = (
    *["PT0S", "PT0.000001S", "PT1S", "P99Y", "P9999Y", "-PT1H"],
    *["0001-01-01T00:00:00Z", "1970-01-01T00:00:00+23:00", "2999-12-31T23:59:59-23:00"],
)
_ODD_NUMBERS = (0, 1, 2, 7, -1, 0.5, 1e-320, 99, 4000, 2**32, 1e308, 10**400, math.nan, math.inf)
_ODD_VALUES = (
    *(None, True, 0, -1, 2, 0.5, 2**31 - 1, 10**400, 1e308, math.nan, math.inf),
    *("", "\ud800", "\x1b[2J", [], {}, [None], [[]], {"\ud800": "\ud800"}, *_ODD_TIMES),
)


def damage(data, random):
    """Mostly to values alone, since a broken document gets no further than its parser."""
    if random.random() < 0.25:
        return mutated(data, random)
    for _ in range(random.choice((1, 1, 2, 3))):
        data = (_damage_xml if data.startswith(b"<") else _damage_json)(data, random)
    return data


def damage_gently(data, random):
    """For a reader that has a schema before it: mostly one value, into another of its kind."""
    if random.random() < 0.35:
        return damage(data, random)
    if data.startswith(b"<"):
        old = random.choice(list(_XML_VALUE.finditer(data, data.rfind(b"?>") + 1)))
        new = escape(_akin(old[0].decode(), random)).encode()
        return data[: old.start()] + new + data[old.end() :]
    document = json.loads(data)
    holder, key = random.choice([(h, k) for h, k in _places(document) if not [*_places(h[k])]])
    old = holder[key]
    holder[key] = _akin(old, random) if isinstance(old, str) else random.choice(_ODD_NUMBERS)
    return json.dumps(document).encode()


def _akin(text, random):
    if re.match(r"P[T\d]", text):
        return random.choice([odd for odd in _ODD_TIMES if "P" in odd])
    if digits := list(re.finditer(r"\d+", text)):
        old = random.choice(digits)
        near = str(random.randrange(10 ** len(old[0]))).zfill(len(old[0]))
        new = random.choice((near, near, "0" * len(near), str(random.choice(_ODD_NUMBERS))))
        return text[: old.start()] + new + text[old.end() :]
    return random.choice((f" {text}\n", f"{text}<&\"'\x9b\u202e", text * 5000, "007", "1.8.0", ""))


def after_label(damage):
    """For inputs whose first line says where the rest is sent."""

    def damage_the_rest(data, random):
        label, _, rest = data.partition(b"\n")
        return b"%s\n%s" % (label, damage(rest, random))

    return damage_the_rest


def _damage_xml(data, random):
    values = list(_XML_VALUE.finditer(data))
    if not values or random.random() < 0.15:
        return _drop_or_repeat_element(data, random)
    old = random.choice(values)
    choices = (mutated(old[0], random), random.choice(values)[0], random.choice(_ODD_TIMES))
    new = random.choice(choices)
    new = new if isinstance(new, str) else new.decode(errors="replace")
    return data[: old.start()] + escape(new).encode() + data[old.end() :]


def _drop_or_repeat_element(data, random):
    old = random.choice(list(_XML_ELEMENT.finditer(data)) or [None])
    if old is None:
        return data
    copies = random.choice((0, 0, 2, 40))
    return data[: old.start()] + old[1] * copies + data[old.end(1) :]


def _damage_json(data, random):
    document = json.loads(data)
    places = list(_places(document)) or [({"": 0}, "")]
    (holder, key), (other, its_key) = random.choice(places), random.choice(places)
    garbled = mutated(str(holder[key]).encode(errors="replace"), random).decode(errors="replace")
    odd = random.choice(_ODD_VALUES)
    holder[key] = json.loads(json.dumps(random.choice((odd, odd, garbled, other[its_key]))))
    if random.random() < 0.1:
        del holder[key]
    return json.dumps(document).encode()


def _places(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from _places(node[key])


def encoded(*documents):
    return [(d if isinstance(d, str) else json.dumps(d)).encode() for d in documents]
