from dcop_node import simulate
from launcher.formats import parse
from launcher.formats.reading import Reading
from launcher.formats.text import decode


def read(content, name="p", **options):
    data = content.encode() if isinstance(content, str) else content
    return parse([decode(name, data)], Reading(**options))


def answer(content, name="p", **options):
    result = simulate(read(content, name, **options))
    return result.objective, result.assignment


def costs(content, **options):
    return [relation.table.costs() for relation in read(content, **options).relations]


YAML = """\
objective: min
domains:
  d: {values: [été, hiver]}
variables:
  café crème: {domain: d}
  b: {domain: d}
constraints:
  c:
    type: extensional
    variables: [café crème, b]
    default: 5
    values:
      2: hiver été
"""

XCSP = """\
<?xml version="1.0" encoding="UTF-8"?>
<instance>
  <presentation name="p" maximize="false"/>
  <domains nbDomains="7"><domain name="D" nbValues="1">0..1 5</domain></domains>
  <variables nbVariables="2">
    <variable name="X" domain="D" agent="Zoé"/>
    <variable name="Y" domain="D"/>
  </variables>
  <relations>
    <relation name="R" arity="2" semantics="soft" defaultCost="7">3:0 5|1 1|infinity:0 0</relation>
  </relations>
  <constraints>
    <constraint name="C" scope="X Y" reference="R"/>
  </constraints>
</instance>
"""

WCSP = "w 3 2 3 10\n2 2 2\n-2 0 1 4 2\n0 1 1\n1 1 10\n2 1 2 4 -1\n0 3 0\n"

UAI = "MARKOV\n2\n2 2\n2\n1 0\n2 0 1\n2\n0.5 2\n4\n1 1 0 3e0\n"
