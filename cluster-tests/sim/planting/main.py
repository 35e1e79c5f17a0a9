"""Shows that the simulator can fail, by requiring it to catch each bug of cluster-tests/sim/bugs.

A bug is caught by a seed on which one of the simulator's checks fails with the bug switched on, and which passes with
it switched off. A crash or a timeout is no catch.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path

from bugs import SWITCH_VARIABLE, BadBug, Bug, Product

ROOT = Path(__file__).resolve().parents[3]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
WORK = TARGET / "planted-bugs"
# A seed takes a second or two, so one that takes this many is spinning.
SEED_PATIENCE = 60


class Verdict(Enum):
    """The simulator's exit codes."""

    PASSED = 0
    FAILED = 1
    CRASHED = 3
    TIMED_OUT = 4


@dataclass(frozen=True)
class Hunt:
    """How the search for one bug ended. Only a catch has a seed."""

    bug: Bug
    summary: str
    seed: int | None = None


def build(product: Product) -> None:
    """Builds the simulator in a copy of the tree. Only files that differ are written, so cargo redoes no more."""
    listing = subprocess.check_output(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT)
    paths = [Path(name) for name in listing.decode().split("\0") if (ROOT / name).is_file()]
    contents = {path: (ROOT / path).read_bytes() for path in paths}
    contents |= {path: text.encode() for path, text in product.planted_texts().items()}
    tree = WORK / "tree"
    for copy in list(tree.rglob("*")):
        if copy.is_file() and copy.relative_to(tree) not in contents:
            copy.unlink()
    for path, content in contents.items():
        copy = tree / path
        if not copy.exists() or copy.read_bytes() != content:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)

    # The dependencies are the same as this tree's.
    if (TARGET / "sim").exists() and not (WORK / "target").exists():
        shutil.copytree(TARGET / "sim", WORK / "target/sim")
    command = ["cargo", "build", "--locked", "--profile", "sim", "--package", "sim", "--target-dir", WORK / "target"]
    built = subprocess.run(
        [*command, "--message-format", "short"], cwd=tree, capture_output=True, text=True, check=False
    )
    if built.returncode != 0:
        errors = [line for line in built.stderr.splitlines() if "warning" not in line]
        sys.exit("\n".join([*errors, f"the planted source in {tree} does not compile"]))


@cache
def simulate(bug: str, case: str | None, seed: int) -> tuple[Verdict, str]:
    """Runs one seed with the named bug, or with none if the name is empty. Returns the output's first line too."""
    command = [WORK / "target/sim/sim", f"--seed={seed}", f"--patience={SEED_PATIENCE}"]
    if case:
        command.append(f"--case={case}")
    run = subprocess.run(command, env=os.environ | {SWITCH_VARIABLE: bug}, capture_output=True, text=True, check=False)
    if run.returncode not in [verdict.value for verdict in Verdict]:
        return Verdict.CRASHED, f"the simulator exited with {run.returncode}: {run.stderr.strip()}"
    return Verdict(run.returncode), " ".join(run.stdout.split("\n\n")[0].splitlines())[:160]


def hunt(bug: Bug, patience: float) -> Hunt:
    began, mishap = time.monotonic(), ""
    recorded = [] if bug.seed is None else [bug.seed]
    seeds = itertools.chain(recorded, (seed for seed in itertools.count(1) if seed != bug.seed))
    for tries, seed in enumerate(seeds, start=1):
        verdict, why = simulate(bug.name, bug.case, seed)
        if verdict == Verdict.FAILED:
            control, why_without = simulate("", bug.case, seed)
            if control != Verdict.PASSED:
                return Hunt(bug, f"UNPROVEN {bug.name}: even with no bug, {why_without}")
            return Hunt(bug, f"caught {bug.name} on try {tries}: {why}", seed)
        if verdict != Verdict.PASSED:
            mishap = f"; {why}"
        if time.monotonic() - began > patience:
            break
    return Hunt(bug, f"MISSED {bug.name} in {tries} seeds{mishap}")


def plant_all(paths: list[Path]) -> tuple[Product, list[Bug]]:
    product, bugs, troubles = Product(ROOT), [], []
    for path in paths:
        try:
            bugs.append(Bug.read(path))
            product.plant(bugs[-1])
        except BadBug as why:
            troubles.append(f"{path.relative_to(ROOT)}: {why}")
    if troubles:
        sys.exit("\n".join(troubles))
    return product, bugs


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/planted-bugs", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="a bug or a folder of bugs; the default is all")
    parser.add_argument("--check", action="store_true", help="only check that every bug still fits the source")
    parser.add_argument("--record", action="store_true", help="write each catching seed down, to be tried first")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many bugs are hunted at once")
    parser.add_argument("--patience", type=float, default=300, help="the seconds after which a bug counts as missed")
    arguments = parser.parse_args()

    # All are planted even if few are wanted, so that the build is the same each time.
    product, bugs = plant_all(sorted((ROOT / "cluster-tests/sim/bugs").glob("*/*.bug")))
    if not bugs:
        sys.exit("there are no bugs in cluster-tests/sim/bugs")
    if unknown := set(arguments.names) - {name for bug in bugs for name in (bug.name, bug.path.parent.name)}:
        parser.error(f"there is no bug or folder named {', '.join(sorted(unknown))}")
    if arguments.check:
        return
    if arguments.names:
        bugs = [bug for bug in bugs if bug.name in arguments.names or bug.path.parent.name in arguments.names]

    build(product)
    caught = 0
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for result in pool.map(lambda bug: hunt(bug, arguments.patience), bugs):
            print(result.summary, flush=True)
            if result.seed is not None:
                caught += 1
                if arguments.record:
                    result.bug.record_seed(result.seed)
    print(f"caught {caught} of {len(bugs)}")
    sys.exit(0 if caught == len(bugs) else 1)


if __name__ == "__main__":
    main()
