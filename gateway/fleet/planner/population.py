"""Made-up dwellings for what-if studies."""

import random
from collections.abc import Iterator
from typing import Any

MAX_GENERATED = 25_000  # so that the file stays within what the reader takes

# For each size of subpanel: a type of load, and the fewest and most that a dwelling runs.
_SUBPANELS = {
    "five": (("tv", 0, 2), ("fan", 0, 2), ("flamp", 1, 3), ("llamp", 0, 2)),
    "twenty": (("ac", 0, 1), ("washer", 0, 1), ("dishwasher", 0, 1)),
}
_PROTECTED = ("07:00-09:00", "12:00-14:00", "17:00-20:00", "19:00-23:00", "Sat Sun all day")
_PROTECTED_SHARE = 0.25

_Parts = dict[str, Any]


def population_xml(dwellings: int, seed: int) -> str:
    lines = ['<?xml version="1.0" encoding="utf-8"?>', "<population>"]
    for name, parts in _units(dwellings, seed):
        lines.append(f"<residential_unit><name>{name}</name><service_size>")
        lines += (f"  {_xml(key, value)}" for key, value in parts.items())
        lines.append("</service_size></residential_unit>")
    return "\n".join([*lines, "</population>\n"])


def population_yaml(dwellings: int, seed: int) -> str:
    lines = ["population:", "  residential_unit:"]
    for name, parts in _units(dwellings, seed):
        lines += (f"    - name: {name}", "      service_size:")
        lines += (f"        {key}: {_yaml(value)}" for key, value in parts.items())
    return "\n".join(lines) + "\n"


def _units(dwellings: int, seed: int) -> Iterator[tuple[str, _Parts]]:
    chance = random.Random(seed)
    return ((f"home-{seed}-{n:05}", _parts(chance)) for n in range(1, dwellings + 1))


def _parts(chance: random.Random) -> _Parts:
    parts: _Parts = {}
    kinds = []
    for size, choices in _SUBPANELS.items():
        own = [kind for kind, least, most in choices for _ in range(chance.randint(least, most))]
        parts[f"{size}_amp_subpanels"] = {"subpanel": {"device": [_device(k, chance) for k in own]}}
        kinds += list(dict.fromkeys(own))
    chance.shuffle(kinds)
    parts["priority"] = {kind: rank for rank, kind in enumerate(kinds, start=1)}
    if guarded := [kind for kind in kinds if chance.random() < _PROTECTED_SHARE]:
        parts["protected"] = {kind: chance.choice(_PROTECTED) for kind in guarded}
    if "ac" in kinds:
        parts["comfort"] = {"ac": {"max_temperature": chance.randint(76, 82)}}
    return parts


def _device(kind: str, chance: random.Random) -> str | _Parts:
    if kind != "ac":
        return kind
    set_point, watts = chance.randint(70, 76), chance.randrange(800, 2001, 50)
    return {"type": kind, "set_point": set_point, "watts": watts}


def _xml(tag: str, value: object) -> str:
    if isinstance(value, list):
        return "".join(_xml(tag, item) for item in value)
    if isinstance(value, dict):
        inner = "".join(_xml(key, item) for key, item in value.items() if key != "type")
        if "type" in value:  # the report puts a device's parameters after it
            return _xml(tag, value["type"]) + _xml("params", inner)
        value = inner
    return f"<{tag}>{value}</{tag}>"


def _yaml(value: object) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    return str(value)
