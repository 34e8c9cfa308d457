"""`shedline fleet`: tools for many buildings."""

import click

from gateway.cli.lazy import LazyGroup

_MODULES = {
    "serve": "serve",
    "event": "event",
    "status": "status",
    "demo": "demo",
    "report": "report",
    "plan": "plan",
    "generate": "generate",
}


class _Commands(LazyGroup):
    package, modules = __name__, _MODULES


@click.group("fleet", cls=_Commands)
def command() -> None:
    """Dispatch, measure and plan across many buildings."""
