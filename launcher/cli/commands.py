"""The group of commands. Each is imported only when it is used."""

from importlib import import_module

import click

from dcop_node.version import __version__
from launcher.cli.logs import add_options

_MODULES = {
    "solve": "solve",
    "plan": "plan",
    "watch": "watch",
    "algorithms": "algorithms",
    "compare": "compare",
    "generate": "generate",
    "convert": "convert",
    "split": "parties",
    "node": "parties",
    "identity": "identity",
    "worker": "servers",
    "serve": "servers",
    "renew": "renew",
    "conform": "conform",
}


class PlainGroup(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """With each command's whole first sentence, which click would cut to one line."""
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        with formatter.section("Commands"):
            formatter.write_dl([(n, c.get_short_help_str(200)) for n, c in commands.items() if c])


class _LazyGroup(PlainGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = getattr(
            import_module(f"launcher.cli.{_MODULES[cmd_name]}"), cmd_name
        )
        add_options(command, verbose_by_default=_MODULES[cmd_name] == "servers")
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="dcop-node %(version)s")
def dcop() -> None:
    """Distributed constraint optimization, with one gRPC node for each variable."""
