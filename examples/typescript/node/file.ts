// Reads a node file from `dcop split --basic` whose agent owns one variable.

import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { cellCount, position, Table } from "./tables";

export interface Party {
  run: string;
  variable: string;
  sense: string;
  domains: Record<string, unknown[]>;
  addresses: Record<string, string>;
  neighbours: string[];
  tables: Table[];
  tls: { authority: string; certificate: string; key: string };
}

// Names sort by their UTF-8 bytes, which is not the order of JavaScript's own strings.
export const compareNames = (a: string, b: string) => Buffer.compare(Buffer.from(a), Buffer.from(b));

function expand(values: unknown[]): unknown[] {
  const range = values.length === 1 && /^(-?\d+) \.\. \1$/.exec(String(values[0]));
  return range ? [Number(range[1])] : values;
}

export function readParty(path: string): Party {
  const file = parse(readFileSync(path, "utf8"));
  const [variable, ...others] = Object.keys(file.node.listen);
  if (others.length || !file.node.basic || !file.node.tls) {
    throw new Error("this node needs a file from `dcop split --basic`, with one variable and TLS");
  }
  const domains: Party["domains"] = {};
  for (const [name, { domain }] of Object.entries<{ domain: string }>(file.variables)) {
    domains[name] = expand(file.domains[domain].values);
  }
  // Nodes always minimize.
  const cost = (n: number) => (Math.abs(n) === Infinity ? Infinity : file.objective === "max" ? -n : n);
  const spelling = (value: unknown) => (typeof value === "boolean" ? (value ? "True" : "False") : String(value));
  const tables = Object.values<any>(file.constraints).map((constraint): Table => {
    const variables: string[] = constraint.variables;
    const sizes = variables.map((name) => domains[name].length);
    const table = { variables, sizes, costs: new Float64Array(cellCount(sizes)).fill(cost(constraint.default)) };
    for (const [number, tuples] of Object.entries<string>(constraint.values)) {
      for (const tuple of String(tuples).split("|")) {
        const words = tuple.trim().split(" ");
        const indices = variables.map((name, axis) => [name, domains[name].map(spelling).indexOf(words[axis])] as const);
        if (indices.some(([, index]) => index < 0)) throw new Error(`cannot read the tuple ${tuple}`);
        table.costs[position(table, Object.fromEntries(indices))] = cost(Number(number));
      }
    }
    return table;
  });
  const neighbours = Object.keys(file.node.peers ?? {}).sort(compareNames);
  const addresses = { ...file.node.peers, ...file.node.listen };
  return { run: file.node.run, variable, sense: file.objective, domains, addresses, neighbours, tables, tls: file.node.tls };
}
