// A cookie expires some time after it was last sent, and a seat some time after it was last used. A user whose cookie has
// expired could then be kept out by their own seat. So the seat's idle timeout shrinks as the cookie ages, and is restored
// when the cookie is sent again. Each is done only once in a while, since it is a write.

import type { Session } from "../model";

/** At this time the seat was given the whole age of the cookie. Both are in milliseconds. */
export interface Renewal {
  at: number;
  age: number;
}

const MAX_SLACK_MS = 60 * 60 * 1_000;

function slack({ age }: Renewal): number {
  return Math.max(Math.min(age / 10, MAX_SLACK_MS), 1_000);
}

/** A session that is there after its time has been renewed in a way that the middleware does not see. */
export function isDue(renewal: Renewal, isCookieSent: boolean): boolean {
  return Date.now() - renewal.at > slack(renewal) + (isCookieSent ? 0 : renewal.age);
}

/** For a cookie that is not being sent, gives the idle timeout to set, if that is worth a write. */
export function shorterTimeout(renewal: Renewal, seat: Session): number | undefined {
  const left = Math.max(renewal.at + slack(renewal) + renewal.age - Date.now(), slack(renewal));
  const present = (seat.expiresAt?.getTime() ?? 0) - seat.lastSeenAt.getTime();
  return present > left + slack(renewal) ? left : undefined;
}
