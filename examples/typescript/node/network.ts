// The node's server, and one resumable link to each neighbour.

import { createHash, randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { DeepPartial, Envelope, Frame, Hello, PeerClient, PeerService } from "../gen/dcop/v1/peer";
import { compareNames, Party } from "./file";
import { byteLength } from "./tables";

const VERSION = 1;
const FIRST_CONTACT_MS = 3_600_000;
const PATIENCE_MS = 20_000;
const OPTIONS = { "grpc.max_receive_message_length": 64 * 2 ** 20, "grpc.enable_http_proxy": 0 };

const identityOf = (name: string) => `${createHash("sha256").update(name).digest("hex").slice(0, 32)}.node.dcop`;

type Stream = EventEmitter & { write(frame: Frame): void };

class Link {
  stream?: Stream;
  sent: Frame[] = []; // All of them: a DPOP node sends too few to bother forgetting any.
  acknowledged = 0;
  received = 0;
  incarnation?: string;
  peerIsDone = false;
  partial?: { envelope: Envelope; chunks: Buffer[]; missing: number };
  alarm?: NodeJS.Timeout;
}

export class Network {
  private links = new Map<string, Link>();
  private inbox: [string, Envelope][] = [];
  private changes = new EventEmitter();
  private incarnation = randomUUID();
  private failure?: Error;

  constructor(private party: Party) {
    for (const name of party.neighbours) this.links.set(name, new Link());
  }

  async start(): Promise<void> {
    const { variable, addresses, tls } = this.party;
    const server = new grpc.Server(OPTIONS);
    server.addService(PeerService, { link: (call: grpc.ServerDuplexStream<Frame, Frame>) => this.answer(call) });
    const pair = { cert_chain: Buffer.from(tls.certificate), private_key: Buffer.from(tls.key) };
    const secure = grpc.ServerCredentials.createSsl(Buffer.from(tls.authority), [pair], true);
    await new Promise((ok, fail) => server.bindAsync(addresses[variable], secure, (e) => (e ? fail(e) : ok(0))));
    for (const name of this.links.keys()) {
      this.expect(name, FIRST_CONTACT_MS);
      if (compareNames(variable, name) < 0) void this.call(name);
    }
  }

  send(name: string, envelope: DeepPartial<Envelope>): void {
    this.post(this.links.get(name)!, Frame.create({ envelope }));
  }

  // The oldest message that `wanted` accepts.
  async receive(wanted: (sender: string, envelope: Envelope) => unknown): Promise<[string, Envelope]> {
    const find = () => this.inbox.findIndex(([sender, envelope]) => wanted(sender, envelope));
    await this.until(() => find() >= 0);
    return this.inbox.splice(find(), 1)[0];
  }

  async leave(error?: Error): Promise<void> {
    const links = [...this.links.values()];
    for (const link of links) {
      if (error) link.stream?.write(Frame.create({ abort: { exitCode: 4, message: error.message } }));
      else this.post(link, Frame.create({ goodbye: true }));
    }
    const finished = (link: Link) => {
      const heard = link.acknowledged === link.sent.length;
      return link.stream ? link.peerIsDone && heard : link.peerIsDone || heard;
    };
    if (!error) await this.until(() => links.every(finished)).catch(() => {});
    await sleep(200); // for the last frames to get out
  }

  private async until(condition: () => boolean): Promise<void> {
    while (!condition()) {
      if (this.failure) throw this.failure;
      await once(this.changes, "change");
    }
  }

  private fail(message: string): void {
    this.failure ??= new Error(message);
    this.changes.emit("change");
  }

  private expect(name: string, milliseconds: number): void {
    this.links.get(name)!.alarm = setTimeout(() => this.fail(`no link to node ${name}`), milliseconds);
  }

  private post(link: Link, frame: Frame): void {
    link.sent.push(frame);
    link.stream?.write(frame);
  }

  private hello(name: string): Hello {
    const { run, variable, sense, domains } = this.party;
    const [senderValues, receiverValues] = [variable, name].map((of) => domains[of].map((v) => JSON.stringify(v)));
    return Hello.create({
      version: VERSION, run, sender: variable, receiver: name, incarnation: this.incarnation,
      received: BigInt(this.links.get(name)!.received),
      settings: { algorithm: "dpop", basic: true },
      terms: { sense, senderValues, receiverValues },
    });
  }

  private disagreement(theirs: Hello): string | undefined {
    const ours = this.hello(theirs.sender).terms!;
    const { version, settings, terms = ours } = theirs;
    if (version !== VERSION || !settings?.basic || settings.algorithm !== "dpop") return "it needs more than the basic subset";
    if (terms.sense !== ours.sense) return "we disagree about the sense";
    const mirrored = `${terms.senderValues}|${terms.receiverValues}` === `${ours.receiverValues}|${ours.senderValues}`;
    return theirs.terms && !mirrored ? "we disagree about a domain" : undefined;
  }

  private async call(name: string): Promise<void> {
    const { addresses, tls } = this.party;
    const secure = grpc.credentials.createSsl(Buffer.from(tls.authority), Buffer.from(tls.key), Buffer.from(tls.certificate));
    const naming = { "grpc.ssl_target_name_override": identityOf(name), "grpc.use_local_subchannel_pool": 1 };
    while (!this.links.get(name)!.peerIsDone) {
      const client = new PeerClient(addresses[name], secure, { ...OPTIONS, ...naming });
      const stream = client.link();
      stream.on("error", () => {});
      stream.write(Frame.create({ hello: this.hello(name) }));
      stream.once("data", ({ hello }: Frame) => {
        const wrong = hello?.sender === name ? this.disagreement(hello) : "another node answered";
        if (wrong) this.fail(`${name}: ${wrong}`);
        else this.attach(stream, hello!);
      });
      const { code, details } = await new Promise<grpc.StatusObject>((resolve) => stream.on("status", resolve));
      if ([grpc.status.FAILED_PRECONDITION, grpc.status.PERMISSION_DENIED].includes(code)) return this.fail(details);
      this.detach(name, stream);
      client.close();
      await sleep(200);
    }
  }

  private answer(call: grpc.ServerDuplexStream<Frame, Frame>): void {
    call.once("data", ({ hello }: Frame) => {
      const certified = call.getAuthContext().sslPeerCertificate?.subjectaltname?.split(", ") ?? [];
      const known = hello?.run === this.party.run && hello.receiver === this.party.variable && this.links.has(hello.sender);
      if (!known || !certified.includes(`DNS:${identityOf(hello.sender)}`)) {
        return void call.emit("error", { code: grpc.status.PERMISSION_DENIED, details: "not a neighbour in this run" });
      }
      const wrong = this.disagreement(hello);
      if (wrong) {
        call.emit("error", { code: grpc.status.FAILED_PRECONDITION, details: wrong });
        return this.fail(`${hello.sender}: ${wrong}`);
      }
      call.write(Frame.create({ hello: this.hello(hello.sender) }));
      for (const ending of ["end", "cancelled"]) call.on(ending, () => this.detach(hello.sender, call));
      this.attach(call, hello);
    });
  }

  private attach(stream: Stream, { sender, incarnation, received }: Hello): void {
    const link = this.links.get(sender)!;
    if ((link.incarnation ??= incarnation) !== incarnation) return this.fail(`${sender} was restarted`);
    clearTimeout(link.alarm);
    link.stream = stream;
    link.acknowledged = Number(received);
    for (const frame of link.sent.slice(link.acknowledged)) stream.write(frame);
    stream.on("data", (frame: Frame) => {
      try {
        if (link.stream === stream) this.take(sender, link, frame);
      } catch (error) {
        this.fail(`${sender}: ${(error as Error).message}`);
      }
      this.changes.emit("change");
    });
  }

  private detach(name: string, stream: Stream): void {
    const link = this.links.get(name)!;
    if (link.stream !== stream) return;
    link.stream = undefined;
    if (!link.peerIsDone) this.expect(name, PATIENCE_MS);
    this.changes.emit("change");
  }

  private take(sender: string, link: Link, frame: Frame): void {
    if (frame.abort) throw new Error(frame.abort.message);
    if (frame.acknowledge !== undefined) return void (link.acknowledged = Number(frame.acknowledge));
    link.stream!.write(Frame.create({ acknowledge: BigInt(++link.received) }));
    if (frame.goodbye) link.peerIsDone = true;
    const table = frame.envelope?.util?.tables[0];
    if (table && !table.data.length) link.partial = { envelope: frame.envelope!, chunks: [], missing: byteLength(table) };
    else if (frame.envelope) this.inbox.push([sender, frame.envelope]);
    if (frame.chunk) {
      const partial = link.partial!;
      partial.chunks.push(frame.chunk);
      if ((partial.missing -= frame.chunk.length) > 0) return;
      partial.envelope.util!.tables[0].data = Buffer.concat(partial.chunks);
      this.inbox.push([sender, partial.envelope]);
    }
  }
}
