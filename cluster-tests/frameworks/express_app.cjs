// An ordinary Express app. LIMIT is `package`, `table` or `none`, and the table is what teams write without the package.

const { createRequire } = require("node:module");

const load = createRequire(`${__dirname}/../../node/js/`);
const [express, session, passport] = ["express", "express-session", "passport"].map(load);
const { LIMIT, ENDPOINTS, PORT } = process.env;
const database = LIMIT === "table" ? new (load("pg").Pool)() : undefined;
const query = async (text, ...values) => (await database.query({ name: text, text, values })).rows[0];

passport.serializeUser((user, done) => done(null, user.name));
passport.deserializeUser((name, done) => done(null, { name }));

const app = express().set("env", "test");
app.use(session({ secret: "secret", resave: false, saveUninitialized: false }));
app.use(passport.session());
if (LIMIT === "package")
  app.use(load("seatkeeper/express").seats({ endpoints: ENDPOINTS, maxSessions: 3, onLimit: "reject" }));

app.post("/login", async (req, res, next) => {
  const { name } = req.query;
  if (database && (await query("SELECT count(*) FROM seats WHERE name = $1", name)).count >= 3)
    return res.sendStatus(403);
  req.login({ name }, async (error) => {
    if (error) return next(error);
    if (database) await query("INSERT INTO seats VALUES ($1, $2)", req.sessionID, name);
    res.end();
  });
});
app.get("/me", async (req, res) => {
  const hasSeat = !database || (await query("SELECT 1 FROM seats WHERE id = $1", req.sessionID));
  if (req.user && hasSeat) res.send(req.user.name);
  else res.sendStatus(401);
});
app.post("/logout", (req, res) => req.logout(() => res.end()));
app.post("/password", async (req, res) => res.json(await req.seat.revokeOthers()));
app.listen(Number(PORT), "127.0.0.1");
