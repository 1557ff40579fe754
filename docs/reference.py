"""Writes the reference for Python and for the command line from the code: `make reference`."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import dcop_node
from launcher.cli.commands import dcop
from launcher.cli.help import grouped

_NOTICE = "<!-- Written by docs/reference.py. Change the code, and run `make reference`. -->\n"
_FOR_SOLVING = """Problem load save solve solve_async simulate plan Solver Party rehearse
    LinearModel Planner Offer SolveOptions Better Result
    DcopError InputError LimitError NodeError""".split()
_PROMISED = {
    "Problem": """add_variable add_constraint add_sum add_open_variable add_open_constraint
        replace_constraint remove_constraint replace_domain remove_variable objective""",
    "Result": "to_dict",
    "Solver": "solve solve_async close",
    "Party": "solve solve_async add_peer remove_peer close",
    "LocalView": "costs",
    "Mailbox": "send receive receive_any progress",
    "Table": "from_costs array cost given",
    "Cohort": "random first_values share share_values costs at least best beats_neighbours",
}
"""The methods that later releases keep. A class's others are internal."""
_MADE_BY_USERS = "Problem Solver Party Planner Offer Parameter".split()


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    plain = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = str(signature.replace(parameters=plain, return_annotation=signature.empty))
    return f"{'await ' * inspect.iscoroutinefunction(function)}{name}{text}"


def _prose(member: Any) -> str:
    """A docstring's sections become lists."""
    text = inspect.getdoc(member) or ""
    text = re.sub(r"\n {8}", " ", text)
    text = re.sub(r"(?m)^ {4}([\w*]+): ", r"- `\1`: ", text)
    text = re.sub(r"(?m)^(Args|Attributes|Returns|Raises):\n", r"**\1**\n\n", text)
    return re.sub(r"(?m)^ {4}", "", text).replace("**Args**", "**Arguments**")


def _entry(name: str, member: Any) -> Iterator[str]:
    yield f"### `{name}`\n"
    if name in _MADE_BY_USERS or not inspect.isclass(member):
        yield f"```text\n{_call(name, member)}\n```\n"
    yield _prose(member) + "\n"
    for method in _PROMISED.get(name, "").split():
        yield f"#### `{name}.{method}`\n"
        yield f"```text\n{_call(method, getattr(member, method))}\n```\n"
        yield _prose(getattr(member, method)) + "\n"


def python_page() -> Iterator[str]:
    yield "# Python reference\n"
    yield (
        "[The Python guide](python.md) shows these in use. All are imported from `dcop_node`, and\n"
        "other names are internal. `__version__` is the release, as text.\n"
    )
    yield "## For solving\n"
    for name in _FOR_SOLVING:
        yield from _entry(name, getattr(dcop_node, name))
    yield "## For writing an algorithm\n"
    for name in dcop_node.__all__:
        if name not in (*_FOR_SOLVING, "__version__"):
            yield from _entry(name, getattr(dcop_node, name))


def _command(command: click.Command, context: click.Context, level: int) -> Iterator[str]:
    usage = " ".join(command.collect_usage_pieces(context))
    yield f"{'#' * level} `{context.command_path}`\n"
    yield f"```text\n{context.command_path} {usage}\n```\n"
    yield inspect.cleandoc(command.help or "") + "\n"
    for title, records in grouped(command, context).items():
        rows = (
            f"| `{flags}` | {text} |"
            for flags, text in (
                (a.replace("|", "\\|"), b.replace("|", "\\|"))
                for a, b in records
                if "--help" not in a
            )
        )
        if lines := "\n".join(rows):
            yield f"| {title} | |\n| --- | --- |\n{lines}\n"
    yield from _commands_of(command, context, level + 1)


def _commands_of(group: click.Command, context: click.Context, level: int) -> Iterator[str]:
    for name in group.list_commands(context) if isinstance(group, click.Group) else ():
        if isinstance(group, click.Group) and (command := group.get_command(context, name)):
            yield from _command(command, click.Context(command, context, name), level)


def commands_page() -> Iterator[str]:
    yield "# Command reference\n"
    yield (
        "`FILE` is a problem in [any of the formats](formats.md), or `-` for standard input.\n"
        "Notes and progress go to standard error.\n"
        "[Results](results.md) describes the output and the exit codes.\n"
    )
    yield from _commands_of(dcop, click.Context(dcop, info_name="dcop"), 2)


def pages() -> dict[Path, str]:
    made = {"python-reference.md": python_page(), "command-line.md": commands_page()}
    return {
        Path(__file__).with_name(name): "\n".join([_NOTICE, *parts]) for name, parts in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
