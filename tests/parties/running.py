"""Parties on real sockets. They share a process, which is quick."""

import asyncio
import itertools
from dataclasses import replace

from benchmarks.parties import dealt
from dcop_node import DcopError, Problem
from dcop_node.lifecycle.options import RunOptions
from launcher import background
from launcher.formats.reading import Reading
from launcher.parties.node_file import NodeFile, read_node_file
from launcher.parties.peers import Peers
from launcher.parties.split import split
from tests.helpers import free_ports

NAMES = ("ann", "bob", "cy")


def node_file(path):
    return path if isinstance(path, NodeFile) else read_node_file(str(path), Reading())


def runs_of(files, options):
    """Each party's run, or its error. Each has its own `options`."""

    async def take_part(file, its_options):
        peers = Peers(file.setup, 20)
        chosen = replace(file.options, **{"insecure": True, "timeout": 30} | its_options)
        try:
            return await peers.run(lambda: (file.problem, chosen))
        except DcopError as error:
            return error
        finally:
            await peers.close()

    async def together():
        return await asyncio.gather(*map(take_part, map(node_file, files), options))

    return background.wait(together())


def run_all(files, **options):
    runs = runs_of(files, itertools.repeat(options))
    return [run if isinstance(run, DcopError) else run.result.to_dict() for run in runs]


def joined(answers):
    assert all(isinstance(answer, dict) for answer in answers), answers
    return {name: value for answer in answers for name, value in answer["assignment"].items()}


def shared_out(problem, folder, parties=3, form="yaml", **options):
    first, options = free_ports(len(problem.variables)), RunOptions(**{"insecure": True} | options)
    return split(dealt(problem, parties), options, [], first, folder, form=form)


def together(parties, problems, **options):
    async def all_of_them():
        calls = (p.solve_async(its, **options) for p, its in zip(parties, problems, strict=True))
        return await asyncio.gather(*calls, return_exceptions=True)

    return asyncio.run(all_of_them())


def buyer(name, worth, names=NAMES, title="stock", **rule):
    problem = Problem("max")
    problem.add_variable(f"{name} buys", range(5), agent=name)
    problem.add_constraint(f"{name} buys", lambda n: worth * n - n * n, name="worth")
    others = [other for other in names if other != name]
    problem.add_sum({f"{name} buys": 1.5}, name=title, shared_with=others, **rule or {"at_most": 6})
    return problem
