import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

import { SettingsError } from "./errors";

const START_WITHIN_MS = 30_000;

export interface TemporaryNode {
  endpoint: string;
  /** Stops the node, which deletes its files. */
  stop(): Promise<void>;
}

/** Runs `seatkeeper serve --temporary`, for an app's tests. `SEATKEEPER_BINARY` names the program. */
export async function temporaryNode(...flags: string[]): Promise<TemporaryNode> {
  const binary = process.env.SEATKEEPER_BINARY ?? "seatkeeper";
  const node = spawn(binary, ["serve", "--temporary", "--log-level=warn", ...flags], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  try {
    await once(node, "spawn");
  } catch (error) {
    throw new SettingsError(`Put the program seatkeeper on PATH, or name it in SEATKEEPER_BINARY. ${String(error)}`);
  }
  const kill = () => node.kill();
  process.once("exit", kill);
  const closed = once(node, "close").finally(() => process.off("exit", kill));
  const stop = async () => {
    kill();
    await closed;
  };
  const deadline = setTimeout(kill, START_WITHIN_MS);
  const line = await Promise.race([once(createInterface(node.stdout), "line"), closed.then(() => undefined)]);
  clearTimeout(deadline);
  if (line === undefined) throw new SettingsError("The temporary node did not start. Its standard error says why.");
  return { endpoint: String(line[0]), stop };
}
