// The picture moves only while the stream is open, so a node that dies or is cut off pauses it.

const player = document.getElementById("player");

function stop(why) {
  player.dataset.state = "stopped";
  for (const text of player.querySelectorAll("[data-why]")) text.hidden = text.dataset.why !== why;
}

function connect() {
  const stream = new EventSource("/stream");
  const retry = async () => {
    stream.close();
    player.dataset.state = "waiting";
    // An EventSource does not say why it failed. The seat may have been lost while it was closed.
    const answer = await fetch("/stream", { method: "HEAD" }).catch(() => null);
    if (answer?.status === 401) stop(answer.headers.get("X-Seatkeeper-Reason"));
    else setTimeout(connect, 500);
  };
  stream.onerror = retry;
  stream.addEventListener("playing", () => (player.dataset.state = "playing"));
  stream.addEventListener("stopped", ({ data: why }) => {
    if (why === "unavailable") return retry();
    stream.close();
    stop(why);
  });
}

connect();
