import { setTimeout as sleep } from "node:timers/promises";

import type { Client } from "./client";
import { UnavailableError } from "./errors";
import { handleOf } from "./model";

const MAX_WAITING = 10_000;
const RETRY_AFTER_MS = 500;

/** Frees seats, and keeps trying in an outage. The queue is in memory, so a seat stays until it is idle if the process ends. */
export class Logouts {
  readonly #waiting: string[] = [];

  constructor(private readonly client: Client) {}

  async now(sessionId: string): Promise<void> {
    if (!(await this.send(sessionId))) this.later(sessionId);
  }

  /** A login that has failed may yet take effect. Its logout leaves room for real ones. */
  asPrecaution(sessionId: string): void {
    if (this.#waiting.length < MAX_WAITING / 2) this.later(sessionId);
  }

  later(sessionId: string): void {
    if (this.#waiting.length >= MAX_WAITING) {
      process.emitWarning(`Too many logouts are waiting, so the seat ${handleOf(sessionId)} stays until it is idle.`);
      return;
    }
    if (this.#waiting.push(sessionId) === 1) void this.sendWaiting();
  }

  private async sendWaiting(): Promise<void> {
    for (let sessionId = this.#waiting[0]; sessionId !== undefined; sessionId = this.#waiting[0]) {
      if (await this.send(sessionId)) this.#waiting.shift();
      else await sleep(RETRY_AFTER_MS, undefined, { ref: false });
    }
  }

  /** Says whether it is done with. One that the node refuses is dropped, so that it holds up no other. */
  private async send(sessionId: string): Promise<boolean> {
    try {
      await this.client.logout(sessionId);
    } catch (error) {
      if (error instanceof UnavailableError) return false;
      process.emitWarning(`The seat ${handleOf(sessionId)} stays until it is idle. ${String(error)}`);
    }
    return true;
  }
}
