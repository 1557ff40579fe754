"""`--help`, with the few options that most runs need first, and the rest in groups."""

import click

_GROUPS = {
    "Options that most runs need": """time_limit gap as_json report explain algorithm algorithms
        out hosts fallback help""",
    "How to solve": """rounds params tree trees seed seeds neighbours_only max_memory insist
        goods_per_message coordinator as_one""",
    "Staying close to an earlier answer": "start change_cost fixed",
    "A simulated or planned network": "delay jitter bandwidth",
    "Where the nodes run": """links workers first_port basic merge_tied to keep_authority insecure
        wait patience timeout rejoin watch allow_absent step deadline reserve masked""",
    "Reading the file": "encoding allow_python evidence no_evidence shared",
    "Other output": "",
}


def grouped(command: click.Command, context: click.Context) -> dict[str, list[tuple[str, str]]]:
    """Each group's options, as their flags and their help."""
    records = {
        p.name: record
        for p in command.get_params(context)
        if (record := p.get_help_record(context))
    }
    if not isinstance(command, Grouped):
        return {"Options": list(records.values())}
    groups = {
        title: [records.pop(name) for name in names.split() if name in records]
        for title, names in _GROUPS.items()
    }
    groups["Other output"] = list(records.values())
    return {title: its for title, its in groups.items() if its}


class Grouped(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, records in grouped(self, ctx).items():
            with formatter.section(title):
                formatter.write_dl(records)
