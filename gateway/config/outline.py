"""What can be told of a site file without checking it, for when it or its files may be at fault."""

import re
from contextlib import suppress
from pathlib import Path

from gateway.config.document import Node, parse
from gateway.config.findings import UnreadableError
from gateway.config.site import DEFAULT_DATA_DIR
from gateway.config.text import read_text, without_tabs

_DATA_DIR = re.compile(r"""^[^#\n]*\bdata_dir: +["']?([^#,}"'\n]+)""", re.MULTILINE)


def outline(site_file: Path) -> Node:
    """The file's keys and values. UnreadableError if it is not even YAML."""
    return parse(without_tabs(read_text(site_file)[0])[0], [])


def data_dir_in(site_file: Path) -> Path | None:
    """As the file names it, so perhaps relative to its folder. None if that cannot be told."""
    with suppress(UnreadableError, RuntimeError):  # the second is an unknown ~user
        if "data_dir" not in (text := read_text(site_file)[0]):
            return DEFAULT_DATA_DIR
        try:
            keys, node = outline(site_file).follow(("site", "data_dir"))
        except UnreadableError:  # the slip is most likely in another line
            return Path(line[1].strip()).expanduser() if (line := _DATA_DIR.search(text)) else None
        if keys == ("site",):
            return DEFAULT_DATA_DIR
        if keys == ("site", "data_dir") and node.text:
            return Path(node.text).expanduser()
    return None
