// Users' text only ever becomes text nodes: nothing here assigns markup.

const $ = (id) => document.getElementById(id);
const main = document.querySelector("main");
const TOKEN = "seatkeeper-token";

/** Shows control and direction characters as escapes, so that one name cannot pass for another. */
const visible = (text) =>
  String(text).replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.map((child) => (child instanceof Node ? child : visible(child ?? "–"))));
  return node;
}

const row = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat())));
const span = (className, text) => element("span", { className }, text);
const button = (label, action, className = "") => element("button", { className, onclick: attempt(action) }, label);
const pairs = (object) =>
  Object.entries(object ?? {})
    .map(([key, value]) => `${key}=${value}`)
    .join(", ") || null;

function notify(text, className) {
  Object.assign($("notice"), { textContent: visible(text ?? ""), className, hidden: !text });
}

/** Wraps an event handler, so that its failure is shown. */
function attempt(action) {
  return async (event) => {
    event?.preventDefault();
    notify(null);
    await action(event).catch((error) => notify(error.message, "bad"));
  };
}

class Locked extends Error {}

async function call(method, path, body) {
  const token = sessionStorage.getItem(TOKEN);
  const headers = token ? { "X-Seatkeeper-Token": token } : {};
  const request = { method, headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(8000) };
  const response = await fetch(`v1/${path}`, request).catch(() => {
    throw new Error("This node does not answer.");
  });
  const answer = await response.json().catch(() => ({ detail: `The node answered ${response.status}.` }));
  if (response.status === 401 || response.status === 403) {
    lock();
    throw new Locked(token ? answer.detail : "");
  }
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

function lock() {
  sessionStorage.removeItem(TOKEN);
  main.hidden = $("lock").hidden = $("health").hidden = true;
  $("unlock").hidden = false;
}

function showHealth(text, tone) {
  Object.assign($("health"), { textContent: text, className: `badge ${tone}`, hidden: false });
}

async function showCluster() {
  const cluster = await call("GET", "cluster");
  const spare = cluster.failure_tolerance;
  $("whoami").textContent =
    `node ${cluster.node} · cluster ${cluster.cluster_id ?? "not founded"} · term ${cluster.term}`;
  if (cluster.leader === null) showHealth("No quorum", "bad");
  else showHealth(spare ? `Healthy: ${spare} more may fail` : "No voter to spare", spare ? "good" : "warn");
  $("members").replaceChildren(
    ...cluster.members.map((member) =>
      row(
        member.name,
        member.name === cluster.leader ? element("strong", {}, "leader") : member.role,
        member.reachable === null
          ? span("quiet", "unknown")
          : member.reachable
            ? span("good", "up")
            : span("bad", "unreachable"),
        member.lag,
        element("code", {}, member.peer_address),
        element("code", {}, member.api_address),
      ),
    ),
  );
}

async function showPrincipals(prefix, after) {
  const page = await call("GET", `principals?${new URLSearchParams({ prefix, limit: 24, ...(after && { after }) })}`);
  const chips = page.principals.map(({ principal, active }) =>
    button(`${principal} (${active})`, () => showSessions(principal)),
  );
  if (page.next) chips.push(button("Next…", () => showPrincipals(prefix, page.next)));
  $("principals").replaceChildren(
    ...(chips.length ? chips : [span("quiet", "No such principal has an active session.")]),
  );
  return page.principals;
}

async function showSessions(principal, after) {
  const page = await call(
    "GET",
    `sessions?${new URLSearchParams({ principal, include_ended: true, ...(after && { after }) })}`,
  );
  const revoke = async (path) => {
    const { ended_count } = await call("DELETE", path);
    await Promise.all([showSessions(principal), showPrincipals($("find").prefix_shown ?? "")]);
    notify(`Revoked ${ended_count} session${ended_count === 1 ? "" : "s"}.`, "good");
  };
  const rows = page.sessions.map((session) =>
    row(
      element("code", { title: session.handle }, session.handle.slice(0, 12)),
      session.state === "active"
        ? span("good", session.counted ? "active" : "active, uncounted")
        : span("quiet", session.reason),
      session.policy,
      session.group,
      session.device,
      pairs(session.attributes),
      new Date(session.last_seen_at ?? session.ended_at).toLocaleString(),
      session.state === "active" ? button("Revoke", () => revoke(`sessions/${session.handle}`), "danger") : "",
    ),
  );
  $("sessions")[after ? "append" : "replaceChildren"](...rows);
  $("principal-name").textContent = visible(principal);
  $("principal").hidden = false;
  Object.assign($("more-sessions"), { hidden: !page.next, onclick: attempt(() => showSessions(principal, page.next)) });
  $("revoke-all").onclick = attempt(async () => {
    if (confirm(`Revoke every session of ${visible(principal)}?`))
      await revoke(`sessions?${new URLSearchParams({ principal })}`);
  });
}

async function showPolicies() {
  const { policies } = await call("GET", "policies");
  const edit = async ({ name, group_limits, ...rest }) => {
    const limits = pairs(group_limits) ? JSON.stringify(group_limits) : "";
    for (const [field, value] of Object.entries({ ...rest, policy: name, group_limits: limits })) {
      if ($("policy").elements[field]) $("policy").elements[field].value = value;
    }
    $("policy").elements.max_sessions.focus();
  };
  const remove = async ({ name }) => {
    if (!confirm(`Delete the policy ${visible(name)}? Logins that name it will fail.`)) return;
    await call("DELETE", `policies/${encodeURIComponent(name)}`);
    await showPolicies();
  };
  $("policies").replaceChildren(
    ...policies.map((policy) =>
      row(
        policy.name,
        policy.max_sessions,
        policy.on_limit,
        policy.idle_timeout,
        policy.max_lifetime,
        pairs(policy.group_limits),
        [
          button("Edit", () => edit(policy)),
          policy.name === "default" ? "" : button("Delete", () => remove(policy), "danger"),
        ],
      ),
    ),
  );
}

async function open() {
  await showCluster();
  $("unlock").hidden = true;
  main.hidden = false;
  $("lock").hidden = !sessionStorage.getItem(TOKEN);
  await Promise.all([showPrincipals(""), showPolicies()]);
}

$("unlock").onsubmit = attempt(async ({ target }) => {
  const token = target.elements.token.value.trim();
  if (!/^[!-~]+$/.test(token)) throw new Error("A token has only visible ASCII characters.");
  sessionStorage.setItem(TOKEN, token);
  target.reset();
  await open();
});

$("lock").onclick = () => {
  lock();
  location.reload();
};

$("find").onsubmit = attempt(async ({ target }) => {
  const prefix = (target.prefix_shown = target.elements.prefix.value);
  const found = await showPrincipals(prefix);
  $("principal").hidden = true;
  // A principal without an active session may still have endings to show.
  if (found.length === 1) await showSessions(found[0].principal);
  else if (prefix && (found.length === 0 || found[0].principal === prefix)) await showSessions(prefix);
});

$("policy").onsubmit = attempt(async ({ target }) => {
  const { policy: name, group_limits, ...policy } = Object.fromEntries(new FormData(target));
  try {
    policy.group_limits = JSON.parse(group_limits.trim() || "{}");
  } catch {
    throw new Error('Group limits are a JSON object, such as {"tv": 1}.');
  }
  await call("PUT", `policies/${encodeURIComponent(name)}`, policy);
  await showPolicies();
  notify(`Saved the policy ${name}.`, "good");
});

await attempt(open)();
for (;;) {
  await new Promise((resume) => setTimeout(resume, 1000));
  if (!$("unlock").hidden || document.hidden) continue;
  // A page that was opened during an outage has yet to load the rest.
  await ($("policies").childElementCount ? showCluster() : open().then(() => notify(null))).catch((error) => {
    if (!(error instanceof Locked) && error.message.includes("does not answer"))
      showHealth("This node does not answer", "bad");
  });
}
