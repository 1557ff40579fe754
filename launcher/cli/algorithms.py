"""`dcop algorithms`"""

from typing import Any

import click

from dcop_node.errors import InputError
from dcop_node.run.registry import algorithm_names, find_algorithm, origin_of
from dcop_node.toolkit.algorithm import Algorithm
from launcher.cli import shared
from launcher.cli.display import note, print_json, printable


@click.command()
@shared.as_json
def algorithms(as_json: bool) -> None:
    """List the algorithms, built in and installed, with their parameters."""
    described = []
    for name in algorithm_names():
        try:
            described.append(_describe(find_algorithm(name)))
        except InputError as error:  # One broken plug-in must not hide the rest.
            note(str(error))
    if as_json:
        print_json({"algorithms": described})
        return
    for each in described:
        traits = ["proves"] * each["proves"] + ["has a dry run"] * each["plans"]
        traits += [f"from {each['plugin']}"] * bool(each["plugin"])
        lines = [f"{each['name']:8}{' ' * (len(each['name']) > 7)}{each['help']}"]
        lines += [f"{'':8}({', '.join(traits)})"] * bool(traits)
        lines += [f"{'':8}--tree {' '.join(each['trees'])}"] * bool(each["trees"])
        lines += [
            f"{'':8}--param {p['name']}={p['default']}  {p['help']} ({p['allowed']})"
            for p in each["parameters"]
        ]
        print("\n".join(printable(line).rstrip() for line in lines))


def _describe(algorithm: Algorithm) -> dict[str, Any]:
    parameters = [
        {key: getattr(parameter, key) for key in ("name", "default", "help", "allowed")}
        for parameter in algorithm.parameters
    ]
    plain = {key: getattr(algorithm, key) for key in ("name", "help", "proves", "plans", "trees")}
    return plain | {"plugin": origin_of(algorithm.name) or None, "parameters": parameters}
