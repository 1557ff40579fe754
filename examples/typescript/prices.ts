// A party in a run by prices. It dials the coordinator, and answers each ask with its best plan.
// Its file has a `node:` section, and lists its `plans`. Put your own solver in place of `best`.
import { createHash, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import * as grpc from "@grpc/grpc-js";
import { parse } from "yaml";
import { DeepPartial, Frame, PeerClient, PriceAsk } from "./gen/dcop/v1/peer";

type Plan = { cost: number; use: Record<string, number> };

const { node, plans } = parse(readFileSync(process.argv[2], "utf8")) as { node: any; plans: Plan[] };
const [name] = Object.keys(node.listen);
const { coordinator, run, tls } = node;
const rows = [...new Set(plans.flatMap((plan) => Object.keys(plan.use)))];
const useOf = (plan: Plan) => rows.map((row) => plan.use[row] ?? 0);

function best(ask: PriceAsk): number {
  const paid = (plan: Plan) => useOf(plan).reduce((sum, use, row) => sum + ask.prices[row] * use, 0);
  const totals = plans.map((plan) => (ask.ignoresCosts ? 0 : plan.cost) + paid(plan));
  return totals.indexOf(Math.min(...totals));
}

const identity = `${createHash("sha256").update(coordinator).digest("hex").slice(0, 32)}.node.dcop`;
const secure = grpc.credentials.createSsl(Buffer.from(tls.authority), Buffer.from(tls.key), Buffer.from(tls.certificate));
const client = new PeerClient(node.peers[coordinator], secure, { "grpc.ssl_target_name_override": identity });
const stream = client.link(new grpc.Metadata({ waitForReady: true }));
const send = (frame: DeepPartial<Frame>) => stream.write(Frame.fromPartial(frame));
let received = 0n;

function fail(reason: string): never {
  console.error(reason);
  process.exit(4);
}

function take(frame: Frame): void {
  if (frame.bundle) return frame.bundle.frames.forEach((each) => take(Frame.decode(each)));
  if (frame.abort) fail(frame.abort.message);
  if (frame.begin || frame.envelope || frame.goodbye) send({ acknowledge: ++received });
  if (frame.hello) send({ begin: { settings: { algorithm: "prices", coordinator } } });
  if (frame.begin) send({ envelope: { stake: { rows, parts: 1, fallback: node.fallback } } });
  const { priceAsk, award } = frame.envelope ?? {};
  if (priceAsk) {
    // Each plan is a family of its own, so no two are blended.
    const plan = plans[best(priceAsk)];
    const number = BigInt(plans.indexOf(plan));
    send({ envelope: { priceGood: { offers: [{ number, family: number + 1n, cost: plan.cost, use: useOf(plan) }] } } });
  }
  if (award?.isLast) {
    console.log(JSON.stringify({ status: award.status, objective: award.cost ?? null, plan: award.blend.map(Number)[0] ?? null }));
    send({ goodbye: true });
    stream.off("error", broken).on("error", () => {});
    stream.end();
    setTimeout(() => process.exit(0), 200);
  }
}

const broken = (error: Error) => fail(error.message);
stream.on("data", take).on("error", broken);
send({ hello: { version: 1, run, sender: name, receiver: coordinator, incarnation: randomUUID(), settings: {} } });
