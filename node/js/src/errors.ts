/** A call failed. `code` is that of the HTTP API's error, such as `policy_unknown`. */
export class SeatkeeperError extends Error {
  override name = "SeatkeeperError";

  constructor(
    readonly code: string,
    detail: string,
  ) {
    super(detail);
  }
}

/** No node with a quorum answered in time. A write may or may not have happened. Express answers it with 503. */
export class UnavailableError extends SeatkeeperError {
  override name = "UnavailableError";
  readonly status = 503;
  readonly headers = { "Retry-After": "1" };

  constructor(detail: string) {
    super("unavailable", detail);
  }
}

/** An option is wrong. The message says how to cure it. */
export class SettingsError extends Error {
  override name = "SettingsError";
}
