"""Reads the bugs, and plants them all in the product's source, each behind a switch that is read at run time.

This is the technique of mutant schemata: one build then serves for every bug, and for the run with none.
docs/testing.md describes the format of a bug's file.
"""

import re
from dataclasses import dataclass
from pathlib import Path

CRATES = ["node", "raft-store"]
SWITCH_VARIABLE = "PLANTED_BUG"
SWITCH = f"""
fn planted(bug: &str) -> bool {{
    static CHOSEN: std::sync::LazyLock<String> =
        std::sync::LazyLock::new(|| std::env::var("{SWITCH_VARIABLE}").unwrap_or_default());
    *CHOSEN == bug
}}
"""

TOKEN = re.compile(
    r"""
      (?P<ignored> //[^\n]* | ,(?=\s*[)\]}]) )  # A comment, or a comma that rustfmt adds when it breaks a line.
    | r(?P<hashes>\#+)".*?"(?P=hashes)
    | "(?:\\.|[^"\\])*"
    | '(?:\\.|[^'\\])'
    | \w+
    | \S
    """,
    re.VERBOSE | re.DOTALL,
)


class BadBug(Exception):
    """A bug's file is malformed, or no longer fits the source."""


@dataclass(frozen=True)
class Hunk:
    """Replaces `old` with `new`, where it stands between `before` and `after`."""

    before: str
    old: str
    new: str
    after: str

    @staticmethod
    def parse(text: str) -> "Hunk":
        parts = re.fullmatch(r"((?: .*\n)*)((?:-.*\n)*)((?:\+.*\n)*)((?: .*\n)*)", text + "\n")
        if not parts or not (parts[2] or parts[3]):
            raise BadBug(f"a hunk must be context, '-' lines, '+' lines and context, in that order:\n{text}")
        return Hunk(*(re.sub(r"(?m)^.", "", part).strip() for part in parts.groups()))


@dataclass(frozen=True)
class Bug:
    path: Path
    case: str | None
    seed: int | None
    hunks: list[Hunk]

    @property
    def name(self) -> str:
        return self.path.stem

    @staticmethod
    def read(path: Path) -> "Bug":
        head, *hunks = path.read_text().strip("\n").split("\n\n")
        if not hunks:
            raise BadBug("it has no hunk")
        fields = dict(re.findall(r"(?m)^(Case|Seed): (.*)$", head))
        seed = int(fields["Seed"]) if "Seed" in fields else None
        return Bug(path, fields.get("Case"), seed, [Hunk.parse(hunk) for hunk in hunks])

    def record_seed(self, seed: int) -> None:
        head, hunks = self.path.read_text().split("\n\n", 1)
        head = re.sub(r"\nSeed: .*", "", head)
        # The search begins with seed 1 anyway.
        self.path.write_text(head + (f"\nSeed: {seed}" if seed != 1 else "") + "\n\n" + hunks)


def tokens(text: str) -> list[re.Match]:
    return [token for token in TOKEN.finditer(text) if not token["ignored"]]


class SourceFile:
    """One file of the product, and the text that is to be inserted into it."""

    def __init__(self, text: str):
        self.text = text
        self.tokens = tokens(text.split("#[cfg(test)]\nmod ")[0])
        self.words = [token[0] for token in self.tokens]
        self.insertions: list[tuple[tuple[int, ...], str]] = []

    def find(self, words: list[str]) -> list[int]:
        starts = (at for at, word in enumerate(self.words) if word == words[0])
        return [at for at in starts if self.words[at : at + len(words)] == words]

    def plant(self, name: str, first: int, count: int, new: str) -> None:
        """Puts `new` behind a switch in the place of `count` tokens. They stay, as the switch's other branch.

        Since text is only ever inserted, the bugs cannot conflict, even where one replaces a part of what another does.
        """
        switch = f'if crate::planted("{name}") {{ {new} }}'
        if count == 0:
            self.insertions.append(((self.tokens[first - 1].end(), 1), f" {switch} "))
            return
        start, end = self.tokens[first].start(), self.tokens[first + count - 1].end()
        is_statement = self.words[first + count - 1] == ";"
        opening, closing = (f"{switch} else {{ ", " }") if is_statement else (f"({switch} else {{ ", " })")
        # Where several meet at one offset, the inner ones close first and the outer ones open first.
        order = len(self.insertions)
        self.insertions.append(((start, 2, -end, order), opening))
        self.insertions.append(((end, 0, -start, -order), closing))

    def planted_text(self) -> str:
        text = self.text
        for (offset, *_), insertion in sorted(self.insertions, reverse=True):
            text = text[:offset] + insertion + text[offset:]
        return text


class Product:
    """The product's source in memory, by path below the root."""

    def __init__(self, root: Path):
        paths = (path for crate in CRATES for path in (root / crate / "src").rglob("*.rs"))
        self.files = {path.relative_to(root): SourceFile(path.read_text()) for path in paths}

    def plant(self, bug: Bug) -> None:
        for hunk in bug.hunks:
            before, old, after = ([token[0] for token in tokens(part)] for part in (hunk.before, hunk.old, hunk.after))
            if not old and not before:
                raise BadBug("a hunk that only adds needs context before it")
            places = [(path, at) for path, file in self.files.items() for at in file.find(before + old + after)]
            if len(places) != 1:
                where = ", ".join(str(path) for path, _ in places) or "no file"
                code = " ".join(part for part in (hunk.before, hunk.old, hunk.after) if part)
                raise BadBug(f"this must occur exactly once, and is in {where}: {code}")
            path, at = places[0]
            self.files[path].plant(bug.name, at + len(before), len(old), hunk.new)

    def planted_texts(self) -> dict[Path, str]:
        texts = {path: file.planted_text() for path, file in self.files.items()}
        for crate in CRATES:
            texts[Path(crate, "src/lib.rs")] += SWITCH
        return texts
