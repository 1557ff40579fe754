// Submits a problem file to `dcop serve`, shows progress and prints the result.
//
//   node dist/client.js HOST:PORT FILE
//
// For a server with TLS, set DCOP_AUTHORITY to its authority's PEM file, and DCOP_TOKEN.

import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { credentials, Metadata, ServiceError, status } from "@grpc/grpc-js";
import { Label, Number } from "./gen/dcop/v1/problem";
import { Result, SolveRequest, SolverClient, SolveResponse, Status } from "./gen/dcop/v1/solver";

const number = (n: Number) => n.real ?? n.bigInteger ?? n.integer ?? 0;
const label = (value: Label) => value.text ?? value.integer ?? value.real ?? value.boolean;

function print(result: Result): void {
  console.log(Status[result.status], result.objective ? `${number(result.objective)}` : "");
  for (const name of Object.keys(result.assignment).sort()) {
    console.log(`${name} = ${label(result.assignment[name])}`);
  }
  for (const note of result.notes) console.error(note);
}

async function main([address, path]: string[]): Promise<void> {
  if (!path) throw new Error("usage: client HOST:PORT FILE");
  const { DCOP_AUTHORITY: authority, DCOP_TOKEN: token } = process.env;
  const transport = authority ? credentials.createSsl(readFileSync(authority)) : credentials.createInsecure();
  const client = new SolverClient(address, transport, { "grpc.enable_http_proxy": 0 });
  const metadata = new Metadata();
  if (token) metadata.set("authorization", `Bearer ${token}`);

  const request = SolveRequest.create({ source: { file: { name: basename(path), content: readFileSync(path) } } });
  for await (const response of client.solve(request, metadata) as AsyncIterable<SolveResponse>) {
    if (response.progress) {
      console.error(`progress: ${response.progress.messages} messages, ${JSON.stringify(response.progress.phases)}`);
    }
    if (response.result) print(response.result);
  }
}

main(process.argv.slice(2)).catch((error: ServiceError) => {
  console.error(error.details === undefined ? error.message : `${status[error.code]}: ${error.details}`);
  process.exit(1);
});
