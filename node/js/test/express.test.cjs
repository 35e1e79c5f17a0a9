const assert = require("node:assert/strict");
const { once } = require("node:events");
const { createServer } = require("node:http");
const { describe, test } = require("node:test");
const { MemoryStore } = require("express-session");
const { seats } = require("seatkeeper/express");
const { WebSocket, WebSocketServer } = require("ws");
const { Browser, eventually, listen, passportApp, sessions, startNode } = require("./site.cjs");

const limitOf = (node, more) => seats({ endpoints: node.endpoints, maxSessions: 1, onLimit: "reject", ...more });

for (const version of ["express4", "express"]) {
  const express = require(version);
  const serve = (t, limit, store) => listen(t, createServer(passportApp(express, limit, store)));

  describe(version, () => {
    test("below the limit a browser sees what it sees without the package", async (t) => {
      const node = await startNode(t);
      const flows = async (site) => {
        const [browser, seen] = [new Browser(site), []];
        const as = (name) => `?username=${name}&password=password`;
        const paths = [
          "/me",
          "/cart?item=tea",
          `/keeping${as("alice")}`,
          "/cart",
          `/login${as("alice")}`,
          "/me",
          `/login${as("bob")}`,
        ];
        for (const path of [
          ...paths,
          "/me",
          "/logout?keep",
          "/me",
          `/login${as("bob")}`,
          "/destroy",
          `/login${as("bob")}`,
          "/logout",
          "/me",
        ]) {
          seen.push([await browser.get(path), [...browser.headers.keys()]]);
        }
        return seen;
      };
      const without = await flows(await serve(t));
      assert.deepEqual(await flows(await serve(t, limitOf(node))), without);
      assert.deepEqual(await flows(await serve(t, seats({ enabled: false }))), without);
      assert.deepEqual([without[3][0], without[7][0]], ["200 tea", "200 bob"]);
      assert.equal((await node.client.call("GET", "/v1/usage")).days.at(-1).logins, 4);
      assert.deepEqual([await node.count("alice"), await node.count("bob")], [0, 0]);
    });

    test("a refusal gives the sessions in the way, and leaves nobody logged in", async (t) => {
      const site = await serve(t, limitOf(await startNode(t)));
      const [first, second] = [await Browser.of(site, "alice"), new Browser(site)];
      assert.deepEqual([await second.logIn("alice"), await second.get("/me")], ["403 1 in the way", "200 anonymous"]);
      await first.get("/logout");
      assert.equal(await second.logIn("alice"), "302 /me");
    });

    test("an evicted user is signed out, and told why once", async (t) => {
      const site = await serve(t, limitOf(await startNode(t), { onLimit: "evict_oldest" }));
      const first = await Browser.of(site, "alice");
      await Browser.of(site, "alice");
      assert.deepEqual(
        [await first.get("/me"), await first.get("/why"), await first.get("/why")],
        ["200 anonymous", "200 evicted", "200 nothing"],
      );
    });

    test("an app with no passport is limited by its function alone", async (t) => {
      const node = await startNode(t);
      const app = express()
        .set("env", "test")
        .use(sessions(), limitOf(node, { user: (req) => req.session.user }));
      app.get("/login", (req, res) =>
        req.session.regenerate(() => ((req.session.user = req.query.username), res.redirect("/me"))),
      );
      app.get("/me", (req, res) => res.send(req.session.user ?? "anonymous"));
      app.get("/logout", (req, res) => req.session.destroy(() => res.end()));
      const site = await listen(t, createServer(app));
      const [first, second] = [await Browser.of(site, "alice"), new Browser(site)];
      assert.deepEqual([await second.logIn("alice"), await second.get("/me")], ["403", "200 anonymous"]);
      assert.deepEqual([await first.logIn("alice"), await first.get("/me")], ["302 /me", "200 alice"]);
      await first.get("/logout");
      assert.equal(await node.count("alice"), 0);
    });

    test("an outage logs nobody out, and a logout in it frees its seat later", async (t) => {
      const node = await startNode(t);
      const site = await serve(t, limitOf(node));
      const [alice, bob, carol] = [await Browser.of(site, "alice"), await Browser.of(site, "bob"), new Browser(site)];
      await node.kill();
      const seen = [
        await alice.get("/me"),
        await carol.logIn("carol"),
        await carol.get("/me"),
        await bob.get("/logout"),
      ];
      assert.deepEqual(seen, ["503", "503", "200 anonymous", "302 /me"]);
      await node.start();
      assert.equal(await alice.get("/me"), "200 alice");
      await eventually(async () => (await node.count("bob")) === 0);
    });
  });
}

const express = require("express");
const serve = (t, limit, store) => listen(t, createServer(passportApp(express, limit, store)));

test("a user who was signed in is taken over once, even by parallel requests", async (t) => {
  const [node, store] = [await startNode(t), new MemoryStore()];
  const { cookie } = await Browser.of(await serve(t, undefined, store), "alice");
  const site = await serve(t, limitOf(node), store);
  const seen = await Promise.all([1, 2, 3, 4].map(() => new Browser(site, cookie).get("/me")));
  assert.deepEqual(seen, Array(4).fill("200 alice"));
  assert.equal(await node.client.revokeAll("alice"), 1);
  await node.forgetEndings();
  assert.deepEqual([await new Browser(site, cookie).get("/me"), await node.count("alice")], ["200 anonymous", 0]);
});

test("a callback chooses the rules, and the seat follows the cookie's age", async (t) => {
  const node = await startNode(t);
  await node.client.call("PUT", "/v1/policies/duo", { max_sessions: 2, on_limit: "reject" });
  const pool = { name: "acme", maxPrincipals: 1 };
  const customize = async (req, login) => Object.assign(login, { policy: "duo", address: req.ip, pool, tags: ["web"] });
  const site = await serve(t, limitOf(node, { customize }));
  await Browser.of(site, "alice");
  await (await Browser.of(site, "alice")).get("/remember");
  assert.equal(await new Browser(site).logIn("bob"), "403 0 in the way");
  const listed = (await node.client.sessions("alice")).map((seat) => [
    seat.place,
    seat.tags,
    seat.expiresAt - seat.lastSeenAt,
  ]);
  assert.deepEqual(listed, [
    ["127.0.0.1", ["web"], 3_600_000],
    ["127.0.0.1", ["web"], 600_000],
  ]);
});

test("a redirect that is followed at once finds the seat, however slow the store", async (t) => {
  const [node, store] = [await startNode(t), new MemoryStore()];
  store.set = (...given) => setTimeout(() => MemoryStore.prototype.set.apply(store, given), 200);
  const site = await serve(t, limitOf(node), store);
  const redirect = await fetch(`http://${site}/login?username=alice&password=password`, { redirect: "manual" });
  assert.equal(await new Browser(site, redirect.headers.get("set-cookie").split(";")[0]).get("/me"), "200 alice");
});

test("a login whose browser has gone keeps no seat", async (t) => {
  const [node, leaving] = [await startNode(t), new AbortController()];
  const customize = (req) => (leaving.abort(), once(req.res, "close"));
  const site = await serve(t, limitOf(node, { customize }));
  await assert.rejects(fetch(`http://${site}/login?username=alice&password=password`, { signal: leaving.signal }));
  await eventually(async () => (await node.client.call("GET", "/v1/usage")).days.at(-1).logins === 1);
  await eventually(async () => (await node.count("alice")) === 0);
});

for (const rolling of [false, true]) {
  test(`a seat ends with its cookie, rolling: ${rolling}`, async (t) => {
    const node = await startNode(t);
    const minutes = async () =>
      (await node.client.sessions("alice")).map((seat) => Math.round((seat.expiresAt - seat.lastSeenAt) / 60_000));
    const alice = await Browser.of(
      await serve(t, limitOf(node), Object.assign(new MemoryStore(), { rolling })),
      "alice",
    );
    await alice.get("/me");
    const now = Date.now;
    t.mock.method(Date, "now", () => now() + 50 * 60_000);
    await alice.get("/me");
    assert.deepEqual(await minutes(), [rolling ? 60 : 16]);
    await alice.get("/cart?item=tea");
    assert.deepEqual(await minutes(), [60]);
  });
}

test("a socket with no session is closed, and nothing is thrown", async () => {
  const codes = [];
  assert.equal(await seats({ endpoints: "127.0.0.1:1" }).watch({ close: (code) => codes.push(code) }, {}), false);
  assert.deepEqual([codes, await seats({ enabled: false }).revokeAll("alice")], [[1013], 0]);
});

test("a user ends only their own sessions", async (t) => {
  const node = await startNode(t);
  const site = await serve(t, limitOf(node, { maxSessions: 3 }));
  const [own, other, bob] = [
    await Browser.of(site, "alice"),
    await Browser.of(site, "alice"),
    await Browser.of(site, "bob"),
  ];
  const [{ handle }] = await node.client.sessions("bob");
  assert.deepEqual(
    [await own.get(`/revoke?handle=${handle}`), await own.get("/revoke?handle=.."), await own.get("/password")],
    ["200 false", "200 false", "200 1"],
  );
  assert.deepEqual(await Promise.all([own, other, bob].map((each) => each.get("/me"))), [
    "200 alice",
    "200 anonymous",
    "200 bob",
  ]);
});

test("the last known answer is given only if it is asked for", async (t) => {
  const [voter, store] = [await startNode(t), new MemoryStore()];
  const learner = await startNode(t, "--role=learner", `--peers=${voter.peer}`);
  const site = await serve(t, limitOf(learner, { whenUnavailable: "last_known" }), store);
  const alice = await Browser.of(site, "alice");
  await voter.kill();
  assert.deepEqual([await new Browser(site).logIn("bob"), await alice.get("/me")], ["503", "200 alice"]);
  assert.equal(await new Browser(await serve(t, limitOf(learner), store), alice.cookie).get("/me"), "503");
});

test("an open socket keeps its seat in use, and closes when that ends or in an outage", async (t) => {
  const [node, store] = [await startNode(t), new MemoryStore()];
  const limit = limitOf(node, { customize: (_req, login) => void (login.idleTimeout = 4_000) });
  const server = createServer(passportApp(express, limit, store));
  new WebSocketServer({ server }).on("connection", (socket, req) =>
    sessions(store)(req, {}, () => limit.watch(socket, req)),
  );
  const site = await listen(t, server);
  const open = ({ cookie }) =>
    once(new WebSocket(`ws://${site}`, { headers: { cookie } }), "close").then(([code]) => code);
  const alice = await Browser.of(site, "alice");
  const [revoked, other] = [open(alice), open(await Browser.of(site, "bob"))];
  await node.client.admit({ principal: "idle", sessionId: "idle", idleTimeout: 6_000 });
  await eventually(async () => (await node.count("idle")) === 0);
  assert.equal(await node.client.revokeAll("alice"), 1);
  assert.deepEqual([await revoked, await open(alice)], [1008, 1008]);
  assert.equal(await alice.get("/why"), "200 revoked");
  await node.kill();
  assert.equal(await other, 1013);
});

test("a wrong option fails at once and names the cure", () => {
  for (const [options, cure] of [
    [undefined, /addresses of the nodes/],
    [{ endpoint: "a:1" }, /There are endpoints/],
    [{ endpoints: "localhost" }, /host:port/],
    [{ endpoints: "a:1", maxSessions: "3" }, /a number from 1/],
    [{ endpoints: "a:1", onLimit: "kick" }, /evict_oldest/],
    [{ endpoints: "a:1", enabled: "false" }, /true or false/],
    [{ endpoints: "a:1", tokenFile: "/absent" }, /tokenFile/],
  ]) {
    assert.throws(() => seats(options), cure);
  }
});
