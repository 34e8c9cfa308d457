"""Writing a file, whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from gateway.errors import InputError


def write_whole(path: Path, content: str | bytes) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file")
    target = path.resolve()  # through a link, which stays one
    draft = target.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
