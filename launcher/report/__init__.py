"""A run as files to look at: an HTML page, a Graphviz tree, and a trace of its messages."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from html import escape
from importlib.resources import files
from typing import Any

from dcop_node.errors import DcopError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.lifecycle.run import BaseRun, Run
from dcop_node.lifecycle.supervisor import AnyRun, Supervisor
from launcher.formats.text import check_target, write_text
from launcher.report import facts, parties
from launcher.report.curves import Curve, chart, progress
from launcher.report.sums import fullness

TRACE_VERSION = 1
_MESSAGES_ON_PAGE = 50_000
_DOT_STYLES = {
    "tree": "",
    "added": "color=gray",
    "back": "style=dashed, constraint=false",
    "cross": "style=dotted, color=red, constraint=false",
}


def render(kind: str, run: BaseRun, answer: Mapping[str, Any]) -> str:
    if isinstance(run, Run):
        return {"report": _page, "dot": _dot, "trace": _trace}[kind](run.without_helpers(), answer)
    assert isinstance(run, PartyRun)
    if kind == "dot":
        return parties.dot(run)
    return (
        _trace(run, answer)
        if kind == "trace"
        else _plain_page("dcop report", parties.body(run, answer))
    )


async def reported(supervisor: Supervisor) -> AnyRun:
    """Runs it, and writes the files that the options ask for, after a failure too."""
    options = supervisor.options
    for path in options.exports.values():
        check_target(path, [])
    try:
        run = await supervisor.run()
    except DcopError:
        if options.exports and (found := supervisor.salvage()):
            write_exports(options, found, found.result.to_dict())
        raise
    write_exports(options, run, run.result.to_dict())
    return run


def write_exports(options: RunOptions, run: BaseRun, answer: Mapping[str, Any]) -> None:
    for kind, path in options.exports.items():
        write_text(path, render(kind, run, answer))


def _page(run: Run, answer: Mapping[str, Any]) -> str:
    number = {name: index for index, name in enumerate(run.problem.variables)}
    has_tree = bool(answer["tree"]) or not answer["metrics"].get("rounds")
    messages = [
        (number[sender], number[sent.receiver], sent.kind, sent.summary)
        for sender, sent in facts.messages(run)[: _MESSAGES_ON_PAGE * has_tree]
        if sender in number and sent.receiver in number
    ]
    data = {
        "title": run.problem.name or "Problem",
        "summary": facts.summary(run, answer),
        "nodes": facts.nodes(run, answer),
        "edges": [(number[a], number[b], kind) for a, b, kind in facts.edges(run)]
        if has_tree
        else None,
        "faults": facts.faults(answer),
        "sums": fullness(run.problem.sums, facts.totals(run, answer)),
        "constraints": facts.costliest_constraints(run, answer),
        "candidates": facts.candidates(answer),
        "messages": messages,
        "sent": facts.message_count(run),
    }
    assets = files(__package__)
    page = (assets / "page.html").read_text("utf-8")
    page = page.replace("/*STYLE*/", (assets / "page.css").read_text("utf-8"))
    page = page.replace(
        "/*SCRIPT*/",
        "".join((assets / n).read_text("utf-8") for n in ("layout.js", "picture.js", "page.js")),
    )
    if curves := progress(run):
        page = page.replace("<!--CURVES-->", "<h2>Progress</h2>" + curves)
    # With no "<" in the data, no name can close the element that holds it.
    return page.replace("/*DATA*/", json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))


def comparison_page(
    tables: Mapping[str, Sequence[Sequence[object]]], curves: Mapping[str, Sequence[Curve]]
) -> str:
    """For each file, a table whose first row is its heading, and the curves of its runs."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}" for cell in cells)

    sections = (
        f"<section><h2>{escape(name)}</h2>{chart(curves[name])}<table class='numbers'>"
        f"{line(heading, 'th')}{''.join(line(row, 'td') for row in rows)}</table></section>"
        for name, (heading, *rows) in tables.items()
    )
    text = f"<h1>Best objective over time</h1><aside>{''.join(sections)}</aside>"
    return _plain_page("dcop compare", text)


def _plain_page(title: str, body: str) -> str:
    """With no script."""
    style = (files(__package__) / "page.css").read_text("utf-8")
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{style}aside {{ max-width: 800px; }}</style>{body}</html>\n"
    )


def _dot(run: Run, answer: Mapping[str, Any]) -> str:
    def quoted(text: str) -> str:
        escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
        return '"' + escaped.replace("\n", "\\n") + '"'

    lines = ["digraph pseudotree {", "  edge [arrowhead=none];"]
    number = {}
    for index, node in enumerate(facts.nodes(run, answer)):
        number[node["name"]] = index
        label = node["name"] + ("" if node["value"] is None else f" = {node['value']}")
        shape = "box" if node["cut"] else "diamond" if node["merges"] else "ellipse"
        lines.append(f"  n{index} [label={quoted(label)}, shape={shape}];")
    lines += [
        f"  n{number[a]} -> n{number[b]} [{_DOT_STYLES[kind]}];" for a, b, kind in facts.edges(run)
    ]
    return "\n".join([*lines, "}", ""])


def _trace(run: BaseRun, answer: Mapping[str, Any]) -> str:
    traced = facts.messages(run)
    header = {
        "format": "dcop-trace",
        "version": TRACE_VERSION,
        "algorithm": answer["algorithm"],
        "tree": answer["tree"],
        "sent": facts.message_count(run),
        "traced": len(traced),
    }
    lines = (
        {
            "tick": s.tick,
            "from": sender,
            "to": s.receiver,
            "kind": s.kind,
            "utilities": s.utilities,
            "summary": s.summary,
        }
        for sender, s in traced
    )
    views = run.parties.views.values() if isinstance(run, PartyRun) else ()
    received = (
        {
            "from": sender,
            "to": view.name,
            "kind": message.kind,
            "type": type(message).__name__,
            "message": asdict(message),
        }
        for view in views
        for sender, message in view.received or ()
    )
    everything = header, *lines, *received
    return "".join(
        json.dumps(line, default=lambda array: array.tolist()) + "\n" for line in everything
    )
