import { UnavailableError } from "../errors";
import type { Limiter } from "./limit";

/** What is needed of a WebSocket, such as one of the package `ws`. */
export interface Socket {
  readonly readyState: number;
  close(code: number, reason: string): void;
  terminate?(): void;
}

const OPEN = 1;
const CHECK_EVERY_MS = 1_000;

export function closeAsEnded(socket: Socket): void {
  close(socket, 1008, "The session has ended");
}

/** Nothing is thrown, since a handler of connections has nobody to catch it. */
export function closeAfterFailure(socket: Socket, error: unknown): void {
  if (!(error instanceof UnavailableError)) process.emitWarning(`A socket's seat cannot be checked. ${String(error)}`);
  close(socket, 1013, "Sessions cannot be checked just now");
}

/** Each check also keeps the seat in use. */
export function watch(limiter: Limiter, seatId: string, socket: Socket): void {
  setTimeout(async () => {
    if (socket.readyState !== OPEN) return;
    try {
      if ((await limiter.check(seatId)).active) watch(limiter, seatId, socket);
      else closeAsEnded(socket);
    } catch (error) {
      closeAfterFailure(socket, error);
    }
  }, CHECK_EVERY_MS).unref();
}

/** A client can go on sending after it has been asked to close. */
function close(socket: Socket, code: number, reason: string): void {
  socket.close(code, reason);
  setTimeout(() => socket.terminate?.(), CHECK_EVERY_MS).unref();
}
