"""The coordinator that every Zigbee device shares. It opens again after an unplug."""

import asyncio
import fcntl
import logging
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from drivers.base import UnreachableError
from drivers.serial_line import WHY_NOT_OPENED
from drivers.zigbee.settings import NOT_INSTALLED, RADIOS, ZigbeeNetwork, installed

if TYPE_CHECKING:
    from zigpy.application import ControllerApplication

_START_S = 30.0
_FORM_S = 120.0  # a new network begins with a scan of the channels
_REOPEN_S = 2.0  # so that many devices do not each try a missing radio
# zigpy drops an answer that equals one of the last 10 s, so a device's 256 sequence numbers must
# last longer than that.
_BURST, _GAP_S = 40, 0.05


class Radio:
    def __init__(self, network: ZigbeeNetwork, may_form: bool = False) -> None:
        self._network, self._may_form = network, may_form
        self._app: ControllerApplication | None = None
        self._session: asyncio.Task[None] | None = None
        self._settled = asyncio.Event()  # the session has started the radio, or failed to
        self._lost = asyncio.Event()
        self._loading = asyncio.Lock()  # cancelled halfway, zigpy would leave a thread running
        self._fault = ""
        self._retry_at_s = 0.0
        self._held = ExitStack()
        self._locked = False
        self._booked_until_s: dict[str, float] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def application(self) -> "ControllerApplication":
        """zigpy, running on the radio; UnreachableError says why it cannot."""
        idle = self._session is None or self._session.done()
        if idle and asyncio.get_running_loop().time() >= self._retry_at_s:
            self._settled.clear()
            self._session = asyncio.create_task(self._run(), name="zigbee radio")
        await self._settled.wait()
        if self._app is None:
            raise UnreachableError(self._fault)
        return self._app

    async def take_turn(self, ieee: str) -> None:
        """Wait until this device may be sent another request, for whichever of its endpoints."""
        now_s = asyncio.get_running_loop().time()
        booked_s = max(self._booked_until_s.get(ieee, now_s), now_s) + _GAP_S
        self._booked_until_s[ieee] = booked_s
        if (wait_s := booked_s - now_s - _BURST * _GAP_S) > 0:
            await asyncio.sleep(wait_s)

    def connection_lost(self, error: Exception | None) -> None:
        """zigpy calls this when the port closes or the radio stops answering its watchdog."""
        self._app, self._fault = None, f"lost the Zigbee radio on {self._network.port}"
        self._lost.set()

    async def close(self) -> None:
        if self._session:
            async with self._loading:
                self._session.cancel()
            await asyncio.wait([self._session])
        self._held.close()

    async def _run(self) -> None:
        try:
            async with self._loading:
                app = await self._load()
            try:
                await self._serve(app)
            finally:
                self._app = None
                async with self._loading:
                    await app.shutdown()
        except UnreachableError as error:
            self._fault = str(error)
        except Exception as error:  # radio libraries share no base class for their errors
            self._fault = f"cannot start the Zigbee radio on {self._network.port}: {_cause(error)}"
        finally:
            self._retry_at_s = asyncio.get_running_loop().time() + _REOPEN_S
            self._settled.set()

    async def _load(self) -> "ControllerApplication":
        library = await asyncio.to_thread(_library, self._network.radio)  # takes over a second
        database = self._network.database
        if database and not self._locked:
            self._lock(database)
        try:
            app: ControllerApplication = await library.new(
                _zigpy_config(self._network), start_radio=False
            )
        except Exception as error:
            raise UnreachableError(f"cannot load the Zigbee network {database}: {error}") from error
        return app

    async def _serve(self, app: "ControllerApplication") -> None:
        from zigpy.exceptions import NetworkNotFormed

        self._lost.clear()
        try:
            async with asyncio.timeout(_FORM_S if self._may_form else _START_S):
                await app.startup(auto_form=self._may_form)
        except NetworkNotFormed:
            raise UnreachableError(
                f"the radio on {self._network.port} has no Zigbee network; run `shedline pair`"
            ) from None
        app.add_listener(self)
        self._app = app
        self._settled.set()
        await self._lost.wait()

    def _lock(self, database: Path) -> None:
        """A radio on the network has no lock of its own, and the database has one writer."""
        with ExitStack() as stack:
            try:
                database.parent.mkdir(parents=True, exist_ok=True)
                database.touch(0o600)  # it holds the network's key
                database.with_suffix(".lock").touch()
                lock = stack.enter_context(database.with_suffix(".lock").open("rb"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise UnreachableError(
                    "the Zigbee radio is held by the running daemon or another shedline command; "
                    "stop that first"
                ) from None
            except OSError as error:
                raise UnreachableError(f"cannot use {database}: {error.strerror}") from error
            self._held, self._locked = stack.pop_all(), True


def _library(radio: str) -> "type[ControllerApplication]":
    if not installed():
        raise UnreachableError(NOT_INSTALLED)
    from zigpy.application import ControllerApplication

    module, _, name = RADIOS.get(radio, radio).partition(":")
    try:
        library = getattr(import_module(module), name, None)
    except ImportError as error:
        cause = NOT_INSTALLED if radio in RADIOS else f"cannot load the radio {radio}: {error}"
        raise UnreachableError(cause) from error
    if not (isinstance(library, type) and issubclass(library, ControllerApplication)):
        raise UnreachableError(f"{radio} is not a zigpy radio library's application")
    # These log a traceback at each failed try, and the network's key when debugging.
    for package in ("zigpy", module.partition(".")[0]):
        logging.getLogger(package).setLevel(logging.CRITICAL)
    return library


def _zigpy_config(network: ZigbeeNetwork) -> dict[str, Any]:
    return {
        "device": {
            "path": network.port,
            "baudrate": network.baud,
            "flow_control": network.flow_control,
        },
        "database_path": str(network.database) if network.database else None,
        "network": {"channel": network.channel},
        "ota": {"enabled": False},  # its providers are on the internet
        "topology_scan_enabled": False,
    }


def _cause(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer; check radio, baud and flow_control"
    if known := WHY_NOT_OPENED.get(getattr(error, "errno", None)):
        return known
    if not str(error) and error.__cause__:
        return _cause(error.__cause__)
    return str(error) or type(error).__name__
