const assert = require("node:assert/strict");
const { execFileSync } = require("node:child_process");
const { mkdtempSync, rmSync, writeFileSync } = require("node:fs");
const { createServer } = require("node:http");
const { tmpdir } = require("node:os");
const { test } = require("node:test");
const { inspect } = require("node:util");
const { Client, UnavailableError, handleOf } = require("seatkeeper");
const { temporaryNode } = require("seatkeeper/testing");
const { eventually, freeAddress, listen, startNode } = require("./site.cjs");

test("the calls work past a dead endpoint, and import gives what require does", async (t) => {
  assert.equal((await import("seatkeeper")).Client, Client);
  const node = await temporaryNode();
  t.after(node.stop);
  const [client, principal] = [
    new Client({ endpoints: [await freeAddress(), `http://${node.endpoint}/`] }),
    "zoë & co+/?",
  ];
  const { session } = await client.admit({ principal, sessionId: "first", maxSessions: 1, tags: ["key"] });
  const refusal = await client.admit({ principal, sessionId: "second", maxSessions: 1, onLimit: "reject" });
  assert.deepEqual(refusal, { admitted: false, kind: "sessions", limit: 1, sessions: [session] });
  assert.deepEqual(
    (await client.sessions(principal)).map((seat) => seat.handle),
    [handleOf("first")],
  );
  assert.deepEqual([await client.revoke("bob", session.handle), await client.revokeTagged("key")], [false, 1]);
  assert.deepEqual(await client.check("first"), { active: false, reason: "revoked" });
  await assert.rejects(client.admit({ principal, sessionId: "third", maxSession: 1 }), /max_session/);
});

test("only what is safe is sent again, also past a node that hangs", async (t) => {
  const [node, seen] = [await startNode(t), []];
  await node.client.admit({ principal: "alice", sessionId: "id" });
  const silent = await listen(
    t,
    createServer((req) => seen.push(req.method) === 2 && req.socket.destroy()),
  );
  assert.ok((await new Client({ endpoints: [silent, node.endpoints] }).check("id")).active);
  await assert.rejects(new Client({ endpoints: [silent, node.endpoints] }).revokeAll("alice"), UnavailableError);
  assert.deepEqual(seen, ["POST", "DELETE"]);
  assert.equal(await new Client({ endpoints: [await freeAddress(), node.endpoints] }).revokeAll("alice"), 1);
});

test("unknown fields and words are read, and never pass", async (t) => {
  const check = async (status, body) => {
    const endpoints = await listen(
      t,
      createServer((_req, res) => res.writeHead(status).end(JSON.stringify(body))),
    );
    return new Client({ endpoints }).check("id");
  };
  assert.deepEqual(await check(410, { code: "session_ended", reason: "teleported", new: [1] }), {
    active: false,
    reason: "teleported",
  });
  assert.deepEqual(await check(200, { session: { state: "suspended" } }), { active: false, reason: "ended" });
  await assert.rejects(check(200, ["not", "ours"]), { code: "unreadable" });
});

test("TLS and a token file that changes work, and no secret is shown", async (t) => {
  const home = mkdtempSync(`${tmpdir()}/seatkeeper-`);
  t.after(() => rmSync(home, { recursive: true }));
  const [caFile, key, tokenFile] = [`${home}/cert`, `${home}/key`, `${home}/token`];
  const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=node -addext subjectAltName=IP:127.0.0.1`.split(" ");
  execFileSync("openssl", [...request, "-out", caFile, "-keyout", key], { stdio: "ignore" });
  const node = await temporaryNode(`--tls-cert=${caFile}`, `--tls-key=${key}`, "--admin-token=right-secret");
  t.after(node.stop);
  writeFileSync(tokenFile, "wrong-secret\n");
  const client = new Client({ endpoints: node.endpoint, tokenFile, caFile });
  await assert.rejects(client.check("id-secret"), { code: "unauthorized" });
  writeFileSync(tokenFile, "\ufeffright-secret\r\n");
  await eventually(() => client.sessions("alice"));
  const untrusting = new Client({ endpoints: `https://${node.endpoint}`, token: "right-secret" });
  const failure = await untrusting.check("id-secret").catch((error) => error);
  assert.ok(failure instanceof UnavailableError);
  assert.doesNotMatch(inspect([failure, untrusting], { depth: 4 }), /-secret/);
});
