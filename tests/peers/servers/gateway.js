// Redis locks for browsers: takes and releases keys, and tells a session's other sockets.

import { createClient } from "redis";
import { WebSocketServer } from "ws";

const RELEASE =
  "if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) end";

const redis = await createClient({ url: `redis://127.0.0.1:${process.env.REDIS_PORT}` }).connect();
const release = await redis.sendCommand(["SCRIPT", "LOAD", RELEASE]);
const sessions = new Map();
let clients = 0;

new WebSocketServer({ host: "127.0.0.1", port: Number(process.env.PORT) }).on(
  "connection",
  (socket, { url }) => {
    const client = String(clients++);
    const session = sessions.get(url) ?? new Set();
    sessions.set(url, session.add(socket));
    socket.on("close", () => session.delete(socket));
    socket.on("message", async (data) => {
      const { type, id, target } = JSON.parse(data);
      const key = `${url}/${target}`;
      const command =
        type === "lock"
          ? ["SET", key, client, "NX", "PX", "10000"]
          : ["EVALSHA", release, "1", key, client];
      if (!(await redis.sendCommand(command)))
        return socket.send(JSON.stringify({ type: "error", id }));
      socket.send(JSON.stringify({ type: "ok", id }));
      const news = JSON.stringify({ type: type === "lock" ? "lock" : "unlocked", client, target });
      for (const other of session) if (other !== socket) other.send(news);
    });
  },
);
