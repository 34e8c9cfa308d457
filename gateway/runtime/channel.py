"""The daemon's command socket: one line of JSON each way, in the site's data folder."""

import asyncio
import json
import logging
import os
import pwd
import socket
import struct
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from gateway.errors import InputError, ShedlineError
from gateway.runtime.board import Document

log = logging.getLogger(__name__)

Perform = Callable[[str, dict[str, Any], str], Awaitable[Document]]  # the last is who asks

_NAME = "control.sock"
_REQUEST_TIMEOUT_S = 10.0
_RETRY_S = 10.0
_CREDENTIALS = struct.Struct("iII")  # process, user and group


def unix_user(uid: int) -> str:
    """As the audit trail names them."""
    try:
        return f"user {pwd.getpwuid(uid).pw_name}"
    except KeyError:
        return f"user {uid}"


def _caller(link: socket.socket) -> str:
    """The kernel's word, which the caller cannot choose."""
    if not hasattr(socket, "SO_PEERCRED"):
        return "a local user"
    credentials = link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return unix_user(_CREDENTIALS.unpack(credentials)[1])


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's path may be only 107 bytes long, so reach the folder by its descriptor."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        short = Path(f"/proc/self/fd/{descriptor}")
        yield str((short if short.exists() else folder) / _NAME)
    finally:
        os.close(descriptor)


def _bind(listener: socket.socket, folder: Path) -> OSError | None:
    """The caller holds the site's lock, so any socket that is there already is stale."""
    try:
        (folder / _NAME).unlink(missing_ok=True)
        with _address(folder) as address:
            listener.bind(address)
    except OSError as error:
        return error
    return None


async def serve(folder: Path, perform: Perform) -> None:
    """Answer commands until cancelled. Only the folder's owner and group may send them."""
    answers: set[asyncio.Task[None]] = set()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        answers.add(task := asyncio.create_task(_answer(reader, writer, perform)))
        task.add_done_callback(answers.discard)

    path = folder / _NAME
    with socket.socket(socket.AF_UNIX) as listener:
        if failure := _bind(listener, folder):
            log.error("No commands are taken until %s can be made: %s", path, failure.strerror)
            while _bind(listener, folder):  # noqa: ASYNC110
                await asyncio.sleep(_RETRY_S)
        path.chmod(0o660)
        try:
            with closing(await asyncio.start_unix_server(accept, sock=listener)):
                await asyncio.Future()
        finally:
            with suppress(OSError):
                path.unlink()
            for task in answers:
                task.cancel()
            await asyncio.gather(*answers, return_exceptions=True)


async def _answer(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, perform: Perform
) -> None:
    reply: Document
    with closing(writer), suppress(OSError):
        try:
            command, arguments = json.loads(
                await asyncio.wait_for(reader.readline(), _REQUEST_TIMEOUT_S)
            )
            who = _caller(writer.get_extra_info("socket"))
            reply = {"result": await perform(command, arguments, who)}
        except (ShedlineError, ValueError, TypeError) as error:
            reply = {"error": str(error), "bad_input": isinstance(error, InputError)}
        writer.write(json.dumps(reply).encode() + b"\n")
        await writer.drain()


def ask(
    folder: Path, command: str, arguments: dict[str, Any], timeout_s: float, whom: str = "daemon"
) -> Document | None:
    """Have the running daemon, or dispatcher, perform a command; None if none is listening."""
    try:
        with socket.socket(socket.AF_UNIX) as link, _address(folder) as address:
            link.settimeout(timeout_s)
            link.connect(address)
            link.sendall(json.dumps([command, arguments]).encode() + b"\n")
            with link.makefile("rb") as replies:
                line = replies.readline()
    except (FileNotFoundError, ConnectionRefusedError):
        return None
    except OSError as error:
        raise ShedlineError(f"{folder / _NAME}: cannot talk to the {whom}: {error}") from error
    if not line:
        raise ShedlineError(f"The {whom} stopped before it answered; see its log, and try again.")
    reply = json.loads(line)
    if "error" in reply:
        raise (InputError if reply["bad_input"] else ShedlineError)(reply["error"])
    result: Document = reply["result"]
    return result
