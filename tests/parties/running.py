"""Parties on real sockets. They share a process, which is quick."""

import asyncio
from dataclasses import replace

from dcop_node import DcopError
from launcher import background
from launcher.formats.reading import Reading
from launcher.options import RunOptions
from launcher.parties.node_file import NodeFile, read_node_file
from launcher.parties.peers import Peers
from launcher.parties.split import split
from tests.helpers import free_ports


def node_file(path):
    return path if isinstance(path, NodeFile) else read_node_file(str(path), Reading())


def run_all(files, **options):
    """Each party's answer, or its error."""

    async def take_part(file):
        peers = Peers(file.setup, 20)
        chosen = replace(file.options, **{"insecure": True, "timeout": 30} | options)
        try:
            return (await peers.run(lambda: (file.problem, chosen))).result.to_dict()
        finally:
            await peers.close()

    async def together():
        return await asyncio.gather(*map(take_part, map(node_file, files)), return_exceptions=True)

    answers = background.wait(together())
    assert all(isinstance(answer, dict | DcopError) for answer in answers), answers
    return answers


def joined(answers):
    assert all(isinstance(answer, dict) for answer in answers), answers
    return {name: value for answer in answers for name, value in answer["assignment"].items()}


def dealt(problem, parties):
    """Its variables go to the parties in turn."""
    for index, (name, variable) in enumerate(problem.variables.items()):
        problem.variables[name] = replace(variable, agent=f"party{index % parties}")
    return problem


def shared_out(problem, folder, parties=3, form="yaml", **options):
    first, options = free_ports(len(problem.variables)), RunOptions(**{"insecure": True} | options)
    return split(dealt(problem, parties), options, [], first, folder, form=form)
