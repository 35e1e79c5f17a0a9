const assert = require("node:assert/strict");
const { once } = require("node:events");
const { createServer } = require("node:http");
const { test } = require("node:test");
const express = require("express");
const { tokenSeats } = require("seatkeeper/express");
const { WebSocket, WebSocketServer } = require("ws");
const { Browser, listen, startNode } = require("./site.cjs");

/** A token here is its claims as JSON. */
async function serve(t, { endpoints }, onLimit) {
  const claims = (req) => req.headers.token && JSON.parse(req.headers.token);
  const tokens = tokenSeats({ endpoints, maxSessions: 1, onLimit, claims });
  const app = express().set("env", "test").use(tokens);
  app.get("/token", async (req, res) => res.json(await tokens.grant(req, "alice")));
  app.get("/logout", async (req, res) => res.json(await tokens.revoke(claims(req))));
  app.get("/api", (_req, res) => res.end());
  const server = createServer(app);
  new WebSocketServer({ server }).on("connection", (socket, req) =>
    tokens.watch(socket, req, claims(req)).then(() => socket.send("in")),
  );
  const client = new Browser(await listen(t, server));
  return { client, call: (given, path = "/api") => client.get(path, { token: JSON.stringify(given) }) };
}

test("a token of the app's own has the seat of its grant, and so has its socket", async (t) => {
  const node = await startNode(t);
  const { client, call } = await serve(t, node, "reject");
  const claims = JSON.parse((await client.get("/token")).slice(4));
  assert.deepEqual([await call(claims), await client.get("/token")], ["200", "403"]);
  const socket = new WebSocket(`ws://${client.address}`, { headers: { token: JSON.stringify(claims) } });
  const closed = once(socket, "close");
  await once(socket, "message");
  assert.deepEqual([await call(claims, "/logout"), await call(claims), (await closed)[0]], ["200", "401", 1008]);
  assert.match(client.headers.get("www-authenticate"), /invalid_token.*has ended/);
  await node.kill();
  assert.equal(await call(claims), "503");
});

test("another issuer's family has one seat, and never comes back", async (t) => {
  const node = await startNode(t);
  const { call } = await serve(t, node, "evict_oldest");
  const phone = { iss: "idp", sub: "alice", sid: "phone", auth_time: Date.now() / 1_000 - 5 };
  const seen = [
    await call({ ...phone, jti: "a" }),
    await call({ ...phone, jti: "b" }),
    await call({ ...phone, sid: "tv" }),
    await call(phone),
  ];
  assert.deepEqual(seen, ["200", "200", "200", "401"]);
  await node.forgetEndings();
  const later = Date.now() / 1_000 + 5;
  assert.deepEqual(
    [
      await call({ ...phone, iat: later }),
      await call({ ...phone, sid: "new", auth_time: later }),
      await call({ sub: "alice" }),
    ],
    ["401", "200", "401"],
  );
});
