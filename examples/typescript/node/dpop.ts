// A DPOP node for one variable, in the basic subset of docs/protocol.md.
//
//   node dist/node/dpop.js NODE_FILE

import { randomInt } from "node:crypto";
import { Elected, Election, Value } from "../gen/dcop/v1/peer";
import { compareNames, Party, readParty } from "./file";
import { Network } from "./network";
import { best, eliminate, fromWire, Table, toWire } from "./tables";

const compareWaves = (a: Election, b: Election) =>
  a.degree - b.degree || a.ticket - b.ticket || compareNames(a.candidate, b.candidate);

async function elect({ variable, neighbours }: Party, network: Network) {
  let wave = Election.create({ candidate: variable, degree: neighbours.length, ticket: randomInt(2 ** 32) });
  let parent: string | undefined;
  let silent = new Set(neighbours);
  let echoes = new Map<string, Election>();
  const degrees = new Map<string, number>();
  const echo = () => ({
    ...wave,
    echo: true,
    nodes: [...echoes.values()].reduce((sum, each) => sum + each.nodes, 1),
    degrees: [...echoes.values()].reduce((sum, each) => sum + each.degrees, BigInt(neighbours.length)),
  });

  for (const name of neighbours) network.send(name, { election: wave });
  let elected: Elected | undefined;
  while (!elected && (silent.size || parent !== undefined)) {
    const [sender, envelope] = await network.receive((_, each) => each.election ?? each.elected);
    const heard = envelope.election;
    elected = envelope.elected;
    if (!heard) continue;
    if (!degrees.has(sender)) degrees.set(sender, heard.degree);
    if (compareWaves(heard, wave) < 0) continue;
    if (compareWaves(heard, wave) > 0) {
      [wave, parent, silent, echoes] = [heard, sender, new Set(neighbours), new Map()];
      for (const name of neighbours) if (name !== parent) network.send(name, { election: wave });
    }
    silent.delete(sender);
    if (heard.echo) echoes.set(sender, heard);
    if (!silent.size && parent !== undefined) network.send(parent, { election: echo() });
  }
  elected ??= Elected.create({ leader: variable, nodes: echo().nodes, edges: echo().degrees / 2n });
  for (const name of echoes.keys()) network.send(name, { elected });
  return { isLeader: parent === undefined, degrees };
}

async function buildTree(party: Party, network: Network) {
  const { isLeader, degrees } = await elect(party, network);
  const nextToken = () => network.receive((_, each) => each.dfsToken);
  const parent = isLeader ? undefined : (await nextToken())[0];
  const above = new Set(parent === undefined ? [] : [parent]);
  const below = new Set<string>();
  const children: string[] = [];
  for (const name of [...party.neighbours].sort((a, b) => degrees.get(b)! - degrees.get(a)!)) {
    if (name === parent || below.has(name)) continue;
    network.send(name, { dfsToken: {} });
    let [sender, { dfsToken }] = await nextToken();
    while (!dfsToken!.reply) {
      below.add(sender);
      network.send(sender, { dfsToken: { reply: true, backEdge: true } });
      [sender, { dfsToken }] = await nextToken();
    }
    if (dfsToken!.backEdge) above.add(name);
    else children.push(name);
  }
  if (parent !== undefined) network.send(parent, { dfsToken: { reply: true } });
  return { parent, above, children };
}

async function dpop(party: Party, network: Network) {
  const { variable } = party;
  const size = party.domains[variable].length;
  const { parent, above, children } = await buildTree(party, network);

  const received = new Map<string, Table>();
  for (const child of children) {
    const [, { util }] = await network.receive((sender, each) => sender === child && each.util);
    received.set(child, fromWire(util!.tables[0]));
  }
  const own = party.tables.filter((table) => table.variables.every((name) => name === variable || above.has(name)));
  const tables = [...own, ...received.values()];
  const util = eliminate(tables, variable, size);

  let told = Value.create({ infeasible: util.costs[0] === Infinity });
  if (parent !== undefined) {
    network.send(parent, { util: { tables: [toWire(util)] } });
    told = (await network.receive((sender, each) => sender === parent && each.value))[1].value!;
  }
  const assignment = { ...told.indices, [variable]: best(tables, variable, size, told.indices)[0] };
  for (const [child, table] of received) {
    const indices = Object.fromEntries(table.variables.map((name) => [name, assignment[name]]));
    network.send(child, { value: { indices, infeasible: told.infeasible } });
  }
  return {
    status: told.infeasible ? "infeasible" : "optimal",
    assignment: told.infeasible ? {} : { [variable]: party.domains[variable][assignment[variable]] },
    tree: { parent: parent ?? null, above: [...above], children },
  };
}

async function main(path: string): Promise<void> {
  const party = readParty(path);
  const network = new Network(party);
  await network.start();
  try {
    console.log(JSON.stringify(await dpop(party, network)));
    await network.leave();
  } catch (error) {
    await network.leave(error as Error);
    throw error;
  }
}

main(process.argv[2]).then(
  () => process.exit(0),
  (error: Error) => {
    console.error(error.message);
    process.exit(4);
  },
);
