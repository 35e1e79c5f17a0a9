import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";

import { SettingsError } from "./errors";

const READ_EVERY_MS = 1_000;

/** The token that a client shows. A file of it is read again when it may have changed. */
export class Token {
  // This is private at run time too, so that logging a client does not print it.
  #value: string | undefined;
  #readAt = performance.now();
  #reading: Promise<void> | undefined;

  constructor(
    value: string | undefined,
    private readonly file: string | undefined,
  ) {
    if (value !== undefined && file !== undefined) throw new SettingsError("Give only one of token and tokenFile.");
    if (value !== undefined && !isToken(value)) {
      throw new SettingsError("The token must be visible ASCII, and not empty. Leave it out if the nodes have none.");
    }
    this.#value = file === undefined ? value : firstToken(readSetting(file, "tokenFile"), file);
  }

  async current(): Promise<string | undefined> {
    if (this.file !== undefined && performance.now() - this.#readAt >= READ_EVERY_MS) {
      this.#reading ??= this.#readAgain(this.file).finally(() => (this.#reading = undefined));
      await this.#reading;
    }
    return this.#value;
  }

  async #readAgain(file: string): Promise<void> {
    try {
      this.#value = firstToken(await readFile(file), file);
    } catch (error) {
      process.emitWarning(`Seatkeeper's last token stays in use. ${String(error)}`);
    }
    this.#readAt = performance.now();
  }
}

export function readSetting(file: string, option: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new SettingsError(`${option} cannot be read: ${String(error)}`);
  }
}

function isToken(text: unknown): text is string {
  return typeof text === "string" && /^[!-~]+$/.test(text);
}

function firstToken(bytes: Buffer, file: string): string {
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  const [first] = bytes
    .toString(isUtf16 ? "utf16le" : "utf8")
    .trim()
    .split(/\s+/);
  if (!isToken(first)) throw new SettingsError(`The token file ${file} must have a token on its first line.`);
  return first;
}
