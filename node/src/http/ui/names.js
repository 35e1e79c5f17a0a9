// Showing users' names so that two that differ look different. The CLI and the logs follow the same rules, in `names.rs`.

/** Controls, characters that take no room or reorder text, unusual spaces, and dashes that pass for a hyphen. */
const MISLEADING = /(?! )[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800\u2010-\u2015\u2212]/u;
/** The Cyrillic and Greek letters that most fonts draw as they draw a Latin one. */
const PASS_FOR_LATIN = "аеорсухіјѕһԁԛԝАВЕКМНОРСТХІЈЅονΑΒΕΖΗΙΚΜΝΟΡΤΥΧ";
/** These scripts have letters that look alike, and no language mixes them in one word. */
const SCRIPTS = [/\p{sc=Latin}/u, /\p{sc=Greek}/u, /\p{sc=Cyrillic}/u, /\p{sc=Armenian}/u, /\p{sc=Cherokee}/u];
/** @type {Record<string, string>} */
const SHORT_ESCAPES = { "\t": "\\t", "\r": "\\r", "\n": "\\n", '"': '\\"', "\\": "\\\\" };

/** @type {(word: string) => boolean} */
const mixesScripts = (word) => SCRIPTS.filter((script) => script.test(word)).length > 1;

/**
 * Whether the name has a second spelling that looks the same, such as a letter with a combining accent, or a Cyrillic
 * letter in a Latin word.
 * @type {(name: string) => boolean}
 */
const hasLookAlikes = (name) => {
  const passesForAscii = name.match(/\P{ASCII}/gu)?.every((letter) => PASS_FOR_LATIN.includes(letter));
  return passesForAscii || name !== name.normalize("NFKC") || name.split(/\P{L}/u).some(mixesScripts);
};

/** @type {(name: string) => string} */
const quoted = (name) => {
  const onlyAscii = hasLookAlikes(name);
  const characters = [...name].map((character) => {
    const code = character.codePointAt(0) ?? 0;
    const needsEscape = MISLEADING.test(character) || (onlyAscii && code > 0x7f);
    return SHORT_ESCAPES[character] ?? (needsEscape ? `\\u{${code.toString(16)}}` : character);
  });
  return `"${characters.join("")}"`;
};

/** The name as it is if nobody could mistake it for another, and otherwise in quotes and with escapes. */
export function shown(/** @type {string} */ name) {
  const isUnclear = /^-?$|^[ "]| $| {2}/.test(name) || MISLEADING.test(name) || hasLookAlikes(name);
  return isUnclear ? quoted(name) : name;
}

/** The name that `shown` would show as this text, so that a name can be copied from the page into its search. */
export function unquoted(/** @type {string} */ text) {
  const [, inner] = /^\s*"(.+)"\s*$/.exec(text) ?? [];
  if (inner === undefined) return text;
  const plain = new Map(Object.entries(SHORT_ESCAPES).map(([character, escape]) => [escape, character]));
  return inner.replace(/\\u\{((?:10|[0-9a-f])?[0-9a-f]{1,4})\}|\\./g, (escape, code) =>
    code ? String.fromCodePoint(parseInt(code, 16)) : (plain.get(escape) ?? escape),
  );
}
