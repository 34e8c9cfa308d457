"""A password or key, which the site file names but never holds."""

import json
import os
from typing import Annotated, Self

from pydantic import AfterValidator, ConfigDict, model_validator

from vocabulary.settings import RelativePath, Settings

MAX_BYTES = 4096

_ADVICE = "keep the secret out of this file: write {file: PATH} or {env: NAME}"


class SecretError(Exception):
    """A secret, key or certificate cannot be had. The message says where it was looked for."""


def _variable(name: str) -> str:
    if not (name.isascii() and name.isidentifier()):
        raise ValueError("this takes the name of an environment variable, without a $")
    return name


class Secret(Settings):
    """`{file: PATH}` or `{env: NAME}`. It is read at each use, so a changed one takes effect."""

    model_config = ConfigDict(hide_input_in_errors=True)

    file: RelativePath | None = None
    env: Annotated[str, AfterValidator(_variable)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_the_secret_itself(cls, raw: object) -> object:
        if not isinstance(raw, dict | Secret):
            raise ValueError(_ADVICE)
        return raw

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.env is None):
            raise ValueError("give either file or env")
        return self

    def reveal(self) -> str:
        if self.env:
            where, text = f"the environment variable {self.env}", os.environ.get(self.env, "")
        else:
            where, text = str(self.file), self._file_text()
        if not (secret := text.strip("\r\n")):
            raise SecretError(f"there is no secret in {where}")
        return secret

    def _file_text(self) -> str:
        try:
            if self.file is None or not self.file.is_file():  # opening a pipe would hang
                raise SecretError(f"the secret file {self.file} is missing")
            with self.file.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
            if len(data) > MAX_BYTES:
                raise SecretError(f"the secret file {self.file} is over {MAX_BYTES} bytes")
            return data.decode(json.detect_encoding(data))
        except OSError as error:
            raise SecretError(f"cannot read {self.file}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise SecretError(f"save the secret file {self.file} as UTF-8 text") from None
