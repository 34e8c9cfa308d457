"""A device entry with `groups: 1-12, 15` stands for a device of each number, and a group of all."""

import re
from copy import deepcopy
from dataclasses import replace

from gateway.config.devices import MAX_DEVICES, driver_model
from gateway.config.document import MAX_VALUES, Node
from gateway.config.validation import Validator

_ADVICE = "write numbers and ranges, like 1-12, 15"


def expand_ranges(validator: Validator) -> None:
    """Rewrite the tree as if each device had been typed out, so that nothing else need know."""
    if (devices := validator.section(("devices",))) is None:
        return
    room = MAX_VALUES
    for name, entry in list(devices.children.items()):
        if "groups" not in entry.children or not _takes_a_group(entry):
            continue
        try:
            numbers = _numbers(entry.children["groups"], MAX_DEVICES - len(devices.children) + 1)
            if (room := room - len(numbers) * _values_each(validator, name, entry)) < 0:
                raise ValueError(f"written out, the ranges pass {MAX_VALUES:,} values")
            members = _members(name, entry, numbers, devices)
        except ValueError as error:
            validator.report(("devices", name, "groups"), str(error))
            entry.dropped = True
            continue
        devices.children = _spliced(devices.children, name, members)
        validator.typed_as |= {("devices", member): ("devices", name) for member in members}
        _add_group(validator, name, entry.line, list(members))


def _takes_a_group(entry: Node) -> bool:
    driver = entry.children.get("driver")
    model = driver_model(driver.text.lower()) if driver else None
    return model is not None and "group" in model.model_fields


def _values_each(validator: Validator, name: str, entry: Node) -> int:
    """A member has a copy of the entry, and a place wherever a group names the range."""
    groups = validator.node(("groups",)) or Node(entry.line)
    return len(list(entry.walk())) + sum(node.text == name for _, node in groups.walk())


def _members(name: str, entry: Node, numbers: list[int], devices: Node) -> dict[str, Node]:
    common = dict(entry.children)
    groups = common.pop("groups")
    if "group" in common:
        raise ValueError("give either group or groups")
    members = {}
    for number in numbers:
        if (member := f"{name}-{number}") in devices.children:
            raise ValueError(f"{member} is already a device; leave {number} out of this range")
        group = Node(groups.line, value=number, text=str(number))
        members[member] = replace(entry, children=deepcopy(common) | {"group": group})
    return members


def _numbers(node: Node, room: int) -> list[int]:
    parts = [item.text for item in node.children.values()] if node.shape == "list" else [node.text]
    numbers: dict[int, None] = {}
    for part in re.split("[,;]", ",".join(parts)):
        if not (match := re.fullmatch(r"([0-9]{1,9})(?: *[-\u2013] *([0-9]{1,9}))?", part.strip())):
            raise ValueError(_ADVICE)
        first, last = int(match[1]), int(match[2] or match[1])
        if last < first:
            raise ValueError(f"{first}-{last} runs backwards; write {last}-{first}")
        if len(numbers) + last - first >= room:
            raise ValueError(f"a site has at most {MAX_DEVICES:,} devices")
        for number in range(first, last + 1):
            if number in numbers:
                raise ValueError(f"{number} is in this list twice")
            numbers[number] = None
    return list(numbers)


def _spliced(children: dict[str, Node], key: str, new: dict[str, Node]) -> dict[str, Node]:
    """In place of `key`, since the order of devices is the order in which compressors start."""
    spliced: dict[str, Node] = {}
    for name, node in children.items():
        spliced |= new if name == key else {name: node}
    return spliced


def _add_group(validator: Validator, name: str, line: int, members: list[str]) -> None:
    validator.root.children.setdefault("groups", Node(line, "mapping"))
    if (groups := validator.section(("groups",))) is None:
        return
    if name in groups.children:
        validator.report(("groups", name), f"{name} is already the group of devices.{name}")
    groups.children[name] = Node(line, "list", children={"0": Node(line, value=name, text=name)})
    for group in groups.children.values():
        if group.shape == "list":
            items = [
                replace(item, value=member, text=member) if item.text == name else item
                for item in group.children.values()
                for member in (members if item.text == name else [item.text])
            ]
            group.children = {str(at): item for at, item in enumerate(items)}
