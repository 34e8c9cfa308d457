"""The `shedline` command. Each subcommand is a module with a `command`, imported when used."""

import gc
import sys
from typing import Any

import click

from gateway.cli.lazy import LazyGroup
from gateway.errors import InputError, ShedlineError
from gateway.text import printable

_MODULES = {
    "demo": "demo",
    "discover": "discover",
    "init": "init",
    "check": "check",
    "pair": "pair",
    "simulate": "simulate",
    "run": "run",
    "reload": "reload",
    "status": "status",
    "event": "event",
    "server": "server",
    "zone": "zone",
    "battery": "battery",
    "release": "release",
    "web": "web",
    "backup": "backup",
    "restore": "restore",
    "audit": "audit",
    "diagnose": "diagnose",
    "import": "import_",
    "baseline": "baseline",
    "report": "report",
    "fleet": "fleet",
}


class _Commands(LazyGroup):
    package, modules = __name__, _MODULES

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """The whole life of a process."""
        try:
            return super().__call__(*args, **kwargs)
        finally:
            gc.freeze()  # collecting the modules on exit would be a quarter of a short command

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except BrokenPipeError:
            raise  # as under `| head`, which click ends quietly
        except (ShedlineError, OSError) as error:
            click.echo("\n".join(map(printable, str(error).split("\n"))), err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group("shedline", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="shedline")
def main() -> None:
    """A demand response gateway for small commercial buildings."""
