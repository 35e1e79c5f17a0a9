// An ordinary app with passport, a browser for it, and a node that can be killed.

const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const { mkdtempSync, rmSync } = require("node:fs");
const { createServer } = require("node:net");
const { tmpdir } = require("node:os");
const { setTimeout: sleep } = require("node:timers/promises");
const session = require("express-session");
const { Passport } = require("passport");
const LocalStrategy = require("passport-local");
const { Client } = require("seatkeeper");

async function eventually(condition) {
  const deadline = Date.now() + 40_000;
  while (!(await condition().catch(() => false))) {
    assert.ok(Date.now() < deadline, "it never came true");
    await sleep(50);
  }
}

async function listen(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => (server.closeAllConnections?.(), server.close()));
  return `127.0.0.1:${server.address().port}`;
}

async function freeAddress() {
  const server = createServer();
  const address = await listen({ after() {} }, server);
  await once(server.close(), "close");
  return address;
}

async function startNode(t, ...flags) {
  const [data, endpoints, peer] = [mkdtempSync(`${tmpdir()}/seatkeeper-`), await freeAddress(), await freeAddress()];
  const command = ["serve", `--data-dir=${data}`, `--listen=${endpoints}`, `--peer-listen=${peer}`, ...flags];
  const client = new Client({ endpoints });
  let child;
  const node = {
    endpoints,
    peer,
    client,
    count: async (principal) => (await client.sessions(principal)).length,
    async start() {
      child = spawn(process.env.SEATKEEPER_BINARY, command, { stdio: "ignore" });
      await eventually(() => client.sessions("nobody"));
    },
    kill: async () => child.kill("SIGKILL") && once(child, "exit"),
    // At its bound in bytes a cluster forgets endings early, as it otherwise does after a day.
    async forgetEndings() {
      await client.logout("oldest");
      await client.call("PATCH", "/v1/settings", { max_state_bytes: "1MiB" });
      for (let round = 0; (await client.check("oldest")).reason !== "unknown"; round++) {
        assert.ok(round < 500);
        await Promise.all(Array.from({ length: 200 }, (_, at) => client.logout(`filler-${round}-${at}`)));
      }
      await client.call("PATCH", "/v1/settings", { max_state_bytes: "unlimited" });
    },
  };
  t.after(async () => (await node.kill(), rmSync(data, { recursive: true })));
  await node.start();
  return node;
}

function sessions(store = new session.MemoryStore(), rolling = store.rolling) {
  return session({
    secret: "secret",
    rolling,
    store,
    resave: false,
    saveUninitialized: false,
    cookie: { maxAge: 3_600_000 },
  });
}

function passportApp(express, limit, store) {
  const [app, passport] = [express(), new Passport()];
  passport.use(new LocalStrategy((id, _password, done) => done(null, { id })));
  passport.serializeUser((user, done) => done(null, { id: user.id }));
  passport.deserializeUser((user, done) => done(null, user));
  app.set("env", "test").use(sessions(store), passport.session());
  if (limit) app.use(limit);
  app.get("/login", passport.authenticate("local", { successRedirect: "/me" }));
  app.get("/keeping", passport.authenticate("local", { successRedirect: "/me", keepSessionInfo: true }));
  app.get("/logout", (req, res) => req.logout({ keepSessionInfo: "keep" in req.query }, () => res.redirect("/me")));
  app.get("/destroy", (req, res) => req.session.destroy(() => res.send("gone")));
  app.get("/me", (req, res) => res.send(req.user?.id ?? "anonymous"));
  app.get("/cart", (req, res) => res.send((req.session.cart ??= req.query.item)));
  app.get("/remember", (req, res) => res.send(`${(req.session.cookie.maxAge = 600_000)}`));
  app.get("/why", (req, res) => res.send(req.seat.whyEnded() ?? "nothing"));
  app.get("/revoke", async (req, res) => res.json(await req.seat.revoke(req.query.handle)));
  app.get("/password", async (req, res) => res.json(await req.seat.revokeOthers()));
  app.use((error, _req, res, next) =>
    error.sessions ? res.status(403).send(`${error.sessions.length} in the way`) : next(error),
  );
  return app;
}

/** An answer is its status, and then its redirect or its body. */
class Browser {
  constructor(address, cookie = "") {
    Object.assign(this, { address, cookie });
  }

  async get(path, headers = {}) {
    const response = await fetch(`http://${this.address}${path}`, {
      redirect: "manual",
      headers: { cookie: this.cookie, ...headers },
    });
    this.headers = response.headers;
    this.cookie = response.headers.get("set-cookie")?.split(";")[0] ?? this.cookie;
    const body = await response.text();
    return `${response.status} ${response.headers.get("location") ?? (body.startsWith("<") ? "" : body)}`.trim();
  }

  logIn(name, path = "/login") {
    return this.get(`${path}?username=${name}&password=password`);
  }

  static async of(address, name) {
    const browser = new Browser(address);
    assert.equal(await browser.logIn(name), "302 /me");
    return browser;
  }
}

module.exports = { Browser, eventually, freeAddress, listen, passportApp, sessions, startNode };
