// A model server for protocol version 1 (docs/protocol.md).
// Usage: node server.js [tcp://127.0.0.1:2020]
import { decode, encode } from "@msgpack/msgpack";
import { Router } from "zeromq";
import { Textbook } from "./textbook.js";

const VERSION = 1;
const MAX_RUNS = 256;
const runs = new Map(); // by routing id, with the least recently used first

// The protocol sends a table as a map of columns, and the model works with rows.
const toRows = (table) =>
  Object.values(table)[0].map((_, row) => Object.fromEntries(Object.keys(table).map((name) => [name, table[name][row]])));
const toColumns = (rows, port) =>
  Object.fromEntries(port.variables.map(({ name }) => [name, rows.map((row) => row[name])]));

// Returns the reply to a request, or null if it needs none.
function answer(id, request) {
  const { type, time } = request;
  const run = type === "invite" ? {} : runs.get(id);
  runs.delete(id);
  if (type === "error") return null;
  if (request.v !== VERSION) throw new Error(`this server speaks protocol version ${VERSION}, not ${request.v}`);
  if (!run) throw new Error(`'${type}' came before 'invite'`);
  if (type === "finish") return { type: "ack", time };

  runs.set(id, run);
  // A broker that crashes never sends 'finish', so the least recently used run is dropped.
  if (runs.size > MAX_RUNS) runs.delete(runs.keys().next().value);
  if (type === "invite") return { type: "join", model: request.model, tables: "plain" };
  if (type === "welcome") {
    run.port = request.outputs.find(({ name }) => name === "Plan.TARGETS");
    return { type: "ack", time };
  }
  if (type !== "solve") throw new Error(`a solver cannot answer '${type}'`);
  const inputs = Object.fromEntries(request.inputs.map(({ port, table }) => [port, toRows(table)]));
  run.model ??= new Textbook(inputs);
  const table = toColumns(run.model.solve(inputs), run.port);
  return { type: "result", time, outputs: [{ time, port: run.port.name, table }] };
}

// Our PINGs show the broker that we are alive while a large request arrives. A timeout would cut such a request off.
const socket = new Router({ linger: 0, maxMessageSize: 2 ** 30, heartbeatInterval: 2000, heartbeatTimeout: 0 });
await socket.bind(process.env.STOCKSTEP_LISTEN ?? process.argv[2] ?? "tcp://127.0.0.1:2020");
console.log(`listening on ${socket.lastEndpoint}`);

for await (const [peer, frame] of socket) {
  const id = peer.toString("hex");
  let reply;
  try {
    reply = answer(id, decode(frame));
  } catch (error) {
    runs.delete(id);
    reply = { type: "error", message: error.message };
  }
  if (reply) await socket.send([peer, encode({ v: VERSION, ...reply })]);
}
