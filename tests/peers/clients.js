// The least that a client of each server must do. Each types into a paragraph of its own.
//
// A client calls `heard(author, count)` with how many characters of each other author it has, and
// `acknowledged()` when the server answers its own edit.

import { once } from "node:events";
import * as decoding from "lib0/decoding";
import * as encoding from "lib0/encoding";
import WebSocket from "ws";
import * as Y from "yjs";

async function open(server, path) {
  const socket = new WebSocket(`ws://127.0.0.1:${server.port}${path}`, {
    perMessageDeflate: false,
  });
  await once(socket, "open");
  socket.on("error", () => {});
  return socket;
}

/** For the servers that answer JSON requests by id. */
function requester(socket, onMessage) {
  const waiting = new Map();
  let lastId = 0;
  socket.on("message", (data) => {
    for (const message of [JSON.parse(data)].flat()) {
      if (message.type === "error") throw new Error(`refused: ${JSON.stringify(message)}`);
      if (message.type !== "ok") onMessage(message);
      else {
        waiting.get(message.id)(message.id);
        waiting.delete(message.id);
      }
    }
  });
  return (request) =>
    new Promise((resolve) => {
      waiting.set(++lastId, resolve);
      socket.send(JSON.stringify({ ...request, id: lastId }));
    });
}

async function tenure(server, session, index, { heard, acknowledged, heardLock, types }) {
  const socket = await open(server, `/v1/sessions/${session}/ws`);
  const node = `p${index}`;
  let [base, typed, welcome] = [0, 0, undefined];
  const welcomed = new Promise((resolve) => {
    welcome = resolve;
  });
  const request = requester(socket, (message) => {
    base = message.seq;
    const op = message.ops?.[0];
    if (message.type === "welcome") welcome();
    else if (message.type === "unlocked") heardLock?.();
    else if (op?.op === "text" && op.node !== node)
      heard(Number(op.node.slice(1)), op.delta[0].retain + 1);
  });
  socket.send(JSON.stringify({ type: "hello", name: `user ${index}` }));
  await welcomed;
  const locks = [];
  if (types || index === 0)
    await request({
      type: "edit",
      ops: [{ op: "insert", node, parent: "root", kind: "paragraph" }],
    });
  if (types) locks.push(await request({ type: "lock", targets: [node] }));
  return {
    socket,
    type() {
      const ops = [{ op: "text", node, delta: [{ retain: typed++ }, { insert: "x" }] }];
      request({ type: "edit", ops, base, locks }).then(acknowledged);
    },
    lock: () => request({ type: "lock", targets: [node] }),
    unlock: (lock) => request({ type: "unlock", lock }),
  };
}

async function redis(server, session, index, { heardLock }) {
  const socket = await open(server, `/${session}`);
  const request = requester(socket, (message) => message.type === "unlocked" && heardLock?.());
  const target = `p${index}`;
  return {
    socket,
    lock: () => request({ type: "lock", target }),
    unlock: () => request({ type: "unlock", target }),
  };
}

const [SYNC, AUTH] = [0, 2];
const [STEP_1, STEP_2, UPDATE] = [0, 1, 2];

async function yjs(server, session, index, { heard, types }) {
  const named = server.name === "hocuspocus";
  const socket = await open(
    server,
    server.name === "y-sweet" ? `/d/${session}/ws/${session}` : `/${session}`,
  );
  const send = (kind, step, write, payload) => {
    const encoder = encoding.createEncoder();
    if (named) encoding.writeVarString(encoder, session);
    encoding.writeVarUint(encoder, kind);
    encoding.writeVarUint(encoder, step);
    write(encoder, payload);
    socket.send(encoding.toUint8Array(encoder));
  };
  const synced = new Promise((resolve) => {
    socket.on("message", (data) => {
      const decoder = decoding.createDecoder(data);
      if (named) decoding.readVarString(decoder);
      if (decoding.readVarUint(decoder) !== SYNC) return;
      const step = decoding.readVarUint(decoder);
      if (step === STEP_2) resolve();
      if (step !== UPDATE) return;
      // An author's clock counts its characters.
      const { from, to } = Y.parseUpdateMeta(decoding.readVarUint8Array(decoder));
      for (const [client, clock] of to) {
        if (client - 1 === index) continue;
        for (let count = from.get(client) + 1; count <= clock; count++) heard(client - 1, count);
      }
    });
  });
  if (named) send(AUTH, 0, encoding.writeVarString, "");
  if (server.name !== "relay") {
    send(SYNC, STEP_1, encoding.writeVarUint8Array, Uint8Array.of(0));
    await synced;
  }
  if (!types) return { socket };
  const doc = new Y.Doc();
  doc.clientID = index + 1;
  doc.on("update", (update) => send(SYNC, UPDATE, encoding.writeVarUint8Array, update));
  const text = doc.getText(`p${index}`);
  return { socket, type: () => text.insert(text.length, "x") };
}

/** Only y-sweet needs a session to be made before it is joined. */
export async function create(server, name) {
  if (server.name === "y-sweet") {
    const headers = { "content-type": "application/json" };
    await fetch(`http://127.0.0.1:${server.port}/doc/new`, {
      method: "POST",
      headers,
      body: JSON.stringify({ docId: name }),
    });
  }
}

/** Connects `size` clients to a new session. `role(index)` gives each one's callbacks. */
export async function session(server, name, size, role) {
  await create(server, name);
  const join = { tenure, "release-1": tenure, redis }[server.name] ?? yjs;
  const clients = [];
  for (let index = 0; index < size; index++)
    clients.push(await join(server, name, index, role(index)));
  return clients;
}
