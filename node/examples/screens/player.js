// The picture moves only while the server keeps saying that this screen has its seat. So a process that dies, hangs or is
// cut off pauses it.

/** The server speaks once a second. */
const SILENCE_MS = 3000;
const RETRY_MS = 1000;

const player = /** @type {HTMLElement} */ (document.getElementById("player"));
const url = `/stream?session=${player.dataset.session}`;
/**
 * Only the tab that started last plays. Otherwise one seat would feed any number of windows, and six streams would take
 * all the connections that a browser opens to one host.
 */
const tabs = new BroadcastChannel("player");
let startedAt = 0;
/** @type {EventSource | undefined} */
let stream;
/** @type {number | undefined} */
let watchdog;

/** @type {(state: "waiting" | "elsewhere" | "stopped" | "signed-out") => void} */
const halt = (state) => {
  stream?.close();
  clearTimeout(watchdog);
  player.dataset.state = state;
};

/** @type {(why: string?) => void} */
const showStopped = (why) => {
  const text = /** @type {HTMLElement?} */ (player.querySelector(`[data-why="${why}"]`));
  // Whoever has signed out, or signed in as someone else, is not offered this user's session again.
  if (!text || why === "logged_out") return halt("signed-out");
  text.hidden = false;
  halt("stopped");
};

/** Pauses unless the server speaks again in time. */
function expectHeartbeat() {
  clearTimeout(watchdog);
  watchdog = setTimeout(() => halt("waiting"), SILENCE_MS);
}

function connect() {
  halt("waiting");
  stream = new EventSource(url);
  expectHeartbeat();
  stream.onerror = () => halt("waiting");
  stream.addEventListener("playing", () => {
    player.dataset.state = "playing";
    expectHeartbeat();
  });
  stream.addEventListener("stopped", ({ data: why }) => (why === "unavailable" ? halt("waiting") : showStopped(why)));
}

function start() {
  startedAt = Date.now();
  tabs.postMessage(startedAt);
  connect();
}

const isOver = () => ["stopped", "signed-out"].includes(player.dataset.state ?? "");

/**
 * An EventSource does not say why it failed, so a tab that has no stream asks whether it still has its seat.
 * A stopped tab goes on asking, so that it drops its user's name when another tab signs out or in.
 */
async function watchWhilePaused() {
  while (player.dataset.state !== "signed-out") {
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
    if (stream?.readyState !== EventSource.CLOSED) continue;
    const answer = await fetch(url, { method: "HEAD", signal: AbortSignal.timeout(SILENCE_MS) }).catch(() => null);
    if (answer?.status === 401) showStopped(answer.headers.get("X-Seatkeeper-Reason"));
    else if (answer?.ok && player.dataset.state === "waiting") connect();
  }
}

tabs.onmessage = (/** @type {MessageEvent<number>} */ { data: otherStartedAt }) => {
  if (!isOver() && otherStartedAt >= startedAt) halt("elsewhere");
};
document.getElementById("resume")?.addEventListener("click", start);
start();
watchWhilePaused();
