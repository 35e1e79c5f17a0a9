// An Express app behind one of the proxies in this folder.
//
// The framework signs its own cookie, so Seatkeeper could not look that up. The seat gets a random id, in
// a cookie of its own.

const { randomBytes } = require("node:crypto");
const express = require("express");
const session = require("express-session");

const { SEATKEEPER_URL, SEATKEEPER_APP_TOKEN, COOKIE_SECRET, PORT } = process.env;
const app = express();
app.use(session({ secret: COOKIE_SECRET, resave: false, saveUninitialized: false }));

function seatkeeper(path, body) {
  return fetch(`${SEATKEEPER_URL}/v1/${path}`, {
    method: "POST",
    headers: { "X-Seatkeeper-Token": SEATKEEPER_APP_TOKEN },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(7000),
  });
}

// A real app checks a password first, and marks both cookies `secure`.
app.post("/login", express.json(), async (request, response) => {
  const [user, id] = [request.body?.user, randomBytes(32).toString("hex")];
  const replace = request.session.seat ? [request.session.seat.handle] : [];
  const answer = await seatkeeper("sessions", { principal: user, session_id: id, replace });
  if (!answer.ok) return response.sendStatus(answer.status);
  const { handle } = (await answer.json()).session;
  await new Promise((resolve, reject) => request.session.regenerate((error) => (error ? reject(error) : resolve())));
  Object.assign(request.session, { user, seat: { id, handle } });
  response.cookie("session", id, { httpOnly: true, sameSite: "lax" }).sendStatus(204);
});

// The proxy has checked a seat. This checks that it was this session's, or any active seat would do.
app.use((request, response, next) => {
  const { seat } = request.session;
  if (seat && seat.handle === request.get("X-Seatkeeper-Handle")) next();
  else response.sendStatus(401);
});

app.get("/me", (request, response) => response.type("text").send(request.session.user));

app.post("/logout", async (request, response) => {
  const answer = await seatkeeper("sessions/logout", { session_id: request.session.seat.id });
  if (!answer.ok) return response.sendStatus(answer.status);
  request.session.destroy(() => response.clearCookie("session").sendStatus(204));
});

app.listen(PORT ?? 3000, "127.0.0.1");
