"""A group of commands that imports each only when it is used."""

from collections.abc import Mapping
from importlib import import_module

import click


class LazyGroup(click.Group):
    package: str
    modules: Mapping[str, str]  # by command; each has a `command`

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.modules:
            return None
        command: click.Command = import_module(f"{self.package}.{self.modules[cmd_name]}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        try:
            return super().resolve_command(ctx, args)
        except click.NoSuchCommand:  # click suggests only among commands that are loaded
            raise click.NoSuchCommand(args[0], possibilities=self.modules, ctx=ctx) from None
