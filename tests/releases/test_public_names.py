"""The names that docs/python.md promises."""

import re
from importlib import import_module

from tests.support import ROOT


def test_every_public_name_can_be_imported():
    rows = re.findall(r"^\| `([\w.]+)` \| (.+) \|$", (ROOT / "docs/python.md").read_text(), re.M)
    names = [(module, name) for module, cell in rows for name in re.findall(r"`(\w+)`", cell)]
    assert 10 <= len(names) <= 20
    assert [it for it in names if not hasattr(import_module(it[0]), it[1])] == []
