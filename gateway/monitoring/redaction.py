"""A site file without its secrets. It goes line by line, since the file may not be YAML at all."""

import json
import re
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

from vocabulary.secrets import Secret, SecretError

HIDDEN = "[redacted]"

_SHORTEST = 4  # anything shorter is hidden where it was typed, but would match all over a log
_SECRET_KEY = re.compile(
    r"""(?<![\w/.-])(?!token_url)[\w-]{0,40}?"""
    r"""(?:pas+w|passphr|pwd|secret|token|credential|(?<![a-z])(?:pass|pw|pin|psk|auth)|key)"""
    r"""[\w-]{0,40}["']?\s*[:=]\s*""",
    re.IGNORECASE,
)
_ANY_KEY = re.compile(r"""[\s-]*["']?[\w.@+-]+["']?\s*:(?:\s+|$)""")
_LIST_PART = re.compile(r"\s*(?:-(?:--)?(?:\s|$)|[\[\]{}]|$)")
_COMMENT = re.compile(r"(?:^|(?<=\s))#.*")
_VALUE = re.compile(r""""[^"]*"|'[^']*'|[^,{}]*""")
_SOURCE = re.compile(r"\{?\s*(?:file|env)\s*:\s*")
_IN_ADDRESS = re.compile(r"(?<=://)\S+(?=@)|(?<=[\w/]\?)[^\s\"',}]+|(?<=/)token=[\w.~-]+")
_PEM = re.compile(r"(?<=PRIVATE KEY-----)[^-]{64,}")


class Redactor:
    """`text` is the file with its lines where they were; `scrub` cleans anything else."""

    def __init__(self, text: str, folder: Path, unknown_lines: Container[int | None]) -> None:
        """A key on one of `unknown_lines` may be a secret's, misspelt."""
        self._folder = folder
        self._secrets: set[str] = set()
        self._block_indent: int | None = None  # of a secret key whose value may go on below it
        lines = enumerate(text.split("\n"), start=1)
        hidden = "\n".join(self._line(line, number in unknown_lines) for number, line in lines)
        self.text: str = self.scrub(hidden)

    def _learn(self, secret: str) -> None:
        if len(secret := secret.strip()) >= _SHORTEST:
            self._secrets |= {secret, quote(secret), quote_plus(secret), json.dumps(secret)[1:-1]}

    def scrub(self, data: Any) -> Any:
        """Text or JSON data, without any secret that the file holds or names."""
        if isinstance(data, dict):
            return {key: self.scrub(value) for key, value in data.items()}
        if isinstance(data, list | tuple):
            return [self.scrub(each) for each in data]
        if isinstance(data, str):
            for secret in sorted(self._secrets, key=len, reverse=True):
                data = data.replace(secret, HIDDEN)
            return _PEM.sub(HIDDEN, data)
        return data

    def _line(self, line: str, unknown: bool) -> str:
        line = _COMMENT.sub("", line).rstrip()  # a comment is where people note a password
        indent = len(line) - len(line.lstrip())
        if not line:
            return line
        if self._block_indent is not None and indent > self._block_indent:
            return line[:indent] + self._value(line[indent:])
        self._block_indent = None
        line = _IN_ADDRESS.sub(self._address_part, line)
        key = _ANY_KEY.match(line)
        if unknown or not (key or _LIST_PART.match(line)):
            self._block_indent = indent if key else None
            start = key.end() if key else indent
            self._keys(line)  # to learn them, since the whole line goes
            return line[:start] + HIDDEN * bool(line[start:])
        if key and _SECRET_KEY.search(key[0]):
            self._block_indent = indent
        elif (last := _SECRET_KEY.findall(line)) and line.endswith(last[-1]):
            self._block_indent = indent - 1  # in braces, the value may come at any depth
        return self._keys(line)

    def _keys(self, text: str) -> str:
        key = _SECRET_KEY.search(text)
        return text[: key.end()] + self._value(text[key.end() :]) if key else text

    def _value(self, text: str) -> str:
        """What follows a secret key: kept only where it names a file or a variable that exists."""
        source = _SOURCE.match(text)
        found = _VALUE.match(text, source.end() if source else 0)
        if not found or not text:
            return text
        value, rest = found[0].strip().strip("\"'"), text[found.end() :]
        if self.follow(value):
            return text[: found.end()] + self._keys(rest)
        if not (source and re.search(r"[/.]|^[A-Z]+(_[A-Z0-9]+)+$", value)):
            # Unlike a path that is merely missing. YAML takes a leading * or ! as its own.
            self._learn(value.lstrip("*&!"))
        self._keys(rest)  # to learn them
        return text[: found.start()] + HIDDEN

    def follow(self, place: str) -> bool:
        """Learn the secret in this file or variable, if there is one."""
        secrets = (
            Secret.model_construct(file=self._folder / place),
            Secret.model_construct(env=place),
        )
        for secret in secrets:
            with suppress(SecretError, ValueError):
                self._learn(secret.reveal())
                return True
        return False

    def _address_part(self, part: re.Match[str]) -> str:
        for value in re.findall(r"[:=]([^&]+)", part[0]):
            self._learn(value)
        return HIDDEN
