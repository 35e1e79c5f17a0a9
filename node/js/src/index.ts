export { Client } from "./client";
export { SeatkeeperError, SettingsError, UnavailableError } from "./errors";
export { handleOf } from "./model";
export type { Admission, Admitted, Limit, Login, OnLimit, Pool, Refused, Session, Status, Timeout } from "./model";
export type { ClientOptions } from "./nodes";
