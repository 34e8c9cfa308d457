"""The manual against the product: its commands parse, and its links lead somewhere."""

import re
import shlex
from itertools import takewhile

import click
import pytest

from gateway.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
LINE = re.compile(r"(?:^ *(?:\$ )?|&& |\| )shedline (.*)", re.MULTILINE)
MENTION = re.compile(r"`shedline\s([^`]+)`")
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def words_of(line):
    """Up to the shell's next operator, with the brackets of a synopsis taken away."""
    words = shlex.split(re.sub(r"[\[\]]|\.\.\.", "", line), comments=True)
    return list(takewhile(lambda word: word not in ("|", ">", "<", "&&", "&", ";"), words))


def command_for(words):
    command, context = main, click.Context(main, help_option_names=["-h", "--help"])
    while isinstance(command, click.Group) and words and not words[0].startswith("-"):
        _, command, words = command.resolve_command(context, words)
    return command, words


def parse_whole(words):
    command, rest = command_for(words)
    if not {"--help", "--version"} & set(rest):
        command.make_context("shedline", rest)


def parse_mention(words):
    """A sentence may leave out arguments and values, but every flag that it names exists."""
    command, rest = command_for(words)
    known = {"--help", *(flag for option in command.params for flag in option.opts)}
    for word in rest:
        if word.startswith("--") and word.partition("=")[0] not in known:
            raise click.NoSuchOption(word)


@every_page
def test_every_command_parses(page):
    text, faults = page.read_text(encoding="utf-8").replace("\\\n", " "), []
    for pattern, parse in ((LINE, parse_whole), (MENTION, parse_mention)):
        for line in pattern.findall(text):
            try:
                parse([word for word in words_of(line) if word != "COMMAND"])
            except click.UsageError as error:
                faults.append(f"shedline {line}: {error.format_message()}")
    assert not faults


def test_a_wrong_command_would_be_noticed():
    for line in (
        "stauts site.yaml",
        "status",
        "event add site.yaml --level 12",
        "run a.yaml --fast",
    ):
        with pytest.raises(click.UsageError):
            parse_whole(words_of(line))
    with pytest.raises(click.UsageError):
        parse_mention(words_of("check --conect"))


def command_names(group, above=()):
    context = click.Context(group)
    for name in group.list_commands(context):
        if isinstance(command := group.get_command(context, name), click.Group):
            yield from command_names(command, (*above, name))
        else:
            yield " ".join((*above, name)), command


def test_every_command_is_listed_and_all_but_the_servers_print_json():
    listing = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    commands = dict(command_names(main))
    assert [name for name in commands if not re.search(f"`{name}[ `]", listing)] == []
    plain = [name for name, it in commands.items() if "as_json" not in [p.name for p in it.params]]
    assert plain == ["run", "fleet serve"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_every_relative_link_resolves(page):
    broken = []
    for path, anchor in LINK.findall(FENCED.sub("", page.read_text(encoding="utf-8"))):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert not broken
