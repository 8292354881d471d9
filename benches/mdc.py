#!/usr/bin/env python3
"""Time `conc mdc` beside a plain implementation, and print a Markdown table.

docs/mdc.md gives the method. The exit status is 1 if a row misses its target, or if the plain
implementation scores conc's tree differently or finds a better one. Needs GNU time.
"""

import argparse
import json
import math
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

PROJECT = Path(__file__).resolve().parent.parent
# conc is not run again on a row once it has taken this many seconds in all.
REPEAT_BUDGET = 10


@dataclass(frozen=True)
class Case:
    # The name of a file, or what simulates the trees.
    source: str | Callable[[], Iterator[str]]
    search: Literal["exact", "thorough"]
    # The plain search does not widen the clusters, so it cannot take incomplete gene trees.
    baseline: Literal["exact", "clusters"] | None
    seconds: float
    megabytes: float | None = None
    # Keep only so many taxa, the first in the alphabet.
    taxa: int | None = None


MAMMALS = "song_mammals.424.gene.tre"
CASES = {
    "primates": Case("song_primates.424.gene.tre", "exact", "exact", seconds=1),
    "mammals": Case(MAMMALS, "thorough", "clusters", seconds=1),
    "plants": Case("1KP-genetrees-BS10.tre", "thorough", None, seconds=30, megabytes=500),
    "exact-20": Case(MAMMALS, "exact", "exact", seconds=60, taxa=20),
    # On random trees the exact search can rule out least.
    "random-20": Case(lambda: random_trees(20, 424), "exact", None, seconds=60),
    "coalescent-100": Case(lambda: coalescent_trees(100, 100), "thorough", None, seconds=1),
    "coalescent-500": Case(lambda: coalescent_trees(500, 100), "thorough", None, seconds=5),
    "coalescent-1000": Case(lambda: coalescent_trees(1000, 100), "thorough", None, seconds=20),
}


def random_trees(taxa: int, genes: int) -> Iterator[str]:
    rng = random.Random(1)
    for _ in range(genes):
        subtrees = [f"t{number}" for number in range(taxa)]
        while len(subtrees) > 1:
            rng.shuffle(subtrees)
            subtrees.append(f"({subtrees.pop()},{subtrees.pop()})")
        yield f"{subtrees[0]};\n"


def coalescent_trees(taxa: int, genes: int) -> Iterator[str]:
    """Gene trees in one Yule species tree, whose edges average one coalescent unit."""
    rng = random.Random(1)

    def join(subtrees: list[str], height: float, top: float) -> list[str]:
        while len(subtrees) > 1:
            height += rng.expovariate(math.comb(len(subtrees), 2))
            if height > top:
                break
            rng.shuffle(subtrees)
            subtrees.append(f"({subtrees.pop()},{subtrees.pop()})")
        return subtrees

    # Each species has the height at which it starts, and each gene's lineages there.
    species = [(0.0, [[f"t{number}"] for _ in range(genes)]) for number in range(taxa)]
    now = 0.0
    while len(species) > 1:
        now += rng.expovariate(len(species) / 2)
        rng.shuffle(species)
        pair = (species.pop(), species.pop())
        left, right = ([join(gene, start, now) for gene in own] for start, own in pair)
        species.append((now, [a + b for a, b in zip(left, right, strict=True)]))
    return (f"{join(gene, now, math.inf)[0]};\n" for gene in species[0][1])


def leaves(newick: str) -> list[str]:
    return re.findall(r"[(,]'?([^(),:;']+)", newick)


def nodes(newick: str, bits: dict[str, int]) -> list[list[int]]:
    """The clades of each internal node's children, as sets of bits. The root is last."""
    closed: list[list[int]] = []
    unclosed: list[list[int]] = [[]]
    for token in re.findall(r"\(|\)[^(),;]*|[^(),;]+", newick.strip()):
        if token == "(":
            unclosed.append([])
        elif token.startswith(")"):
            closed.append([child for child in unclosed.pop() if child])
            unclosed[-1].append(sum(closed[-1]))
        else:
            unclosed[-1].append(bits.get(token.split(":")[0].strip("'"), 0))
    return closed


class Plain:
    """The dynamic programme of Yu et al. (2011), for unrooted gene trees with one allele."""

    def __init__(self, trees: list[str], taxa: list[str]) -> None:
        self.bits = {name: 1 << number for number, name in enumerate(taxa)}
        self.everyone = sum(self.bits.values())
        self.taxon_sets: Counter[int] = Counter()
        # A fork is a node, as the taxa behind each of its edges. Equal ones are counted once.
        self.forks: Counter[frozenset[int]] = Counter()
        for tree in trees:
            own = nodes(tree, self.bits)
            present = sum(own[-1])
            self.taxon_sets[present] += 1
            forks = (frozenset([*below, present - sum(below)]) - {0} for below in own)
            self.forks.update(fork for fork in forks if len(fork) > 2)

    def cost(self, clade: int) -> int:
        """A lineage ends at each fork with a side within the clade and two sides that are not."""
        outside = self.everyone - clade
        lineages = 0
        for fork, genes in self.forks.items():
            if 2 <= sum(1 for side in fork if side & outside) < len(fork):
                lineages += genes
        return lineages - sum(
            genes
            for present, genes in self.taxon_sets.items()
            if present & clade and (present & outside).bit_count() >= 2
        )

    def score(self, newick: str) -> int:
        return sum(self.cost(clade) for below in nodes(newick, self.bits) for clade in below)

    def search(self, exact: bool, deadline: float) -> float | None:
        """The best score, or None if the time runs out."""
        sides = {side for fork in self.forks for side in fork}
        sides |= {self.everyone - side for side in sides}
        best: dict[int, float] = dict.fromkeys(self.bits.values(), 0)
        for clade in range(1, self.everyone + 1) if exact else sorted(sides | {self.everyone}):
            if time.perf_counter() > deadline:
                return None
            if clade not in best:
                parts = subsets(clade) if exact else (part for part in best if part & clade == part)
                splits = (best[part] + best[clade - part] for part in parts if clade - part in best)
                best[clade] = self.cost(clade) + min(splits, default=float("inf"))
        return best[self.everyone]


def subsets(clade: int) -> Iterator[int]:
    """The subsets that lack the clade's first taxon, so that each split comes once."""
    part = rest = clade & (clade - 1)
    while part:
        yield part
        part = (part - 1) & rest


def run_conc(command: list[str], repeats: int, scratch: Path) -> tuple[float, float, str, int]:
    """Return the median seconds, the peak megabytes, the tree and its score."""
    seconds: list[float] = []
    megabytes = 0.0
    timed = ["time", "--format=%M", f"--output={scratch / 'peak'}", *command]
    while len(seconds) < repeats and sum(seconds) < REPEAT_BUDGET:
        start = time.perf_counter()
        printed = subprocess.run(timed, stdout=subprocess.PIPE, check=True).stdout
        seconds.append(time.perf_counter() - start)
        megabytes = max(megabytes, int((scratch / "peak").read_text()) * 1024 / 1e6)
    result = json.loads(printed)
    return statistics.median(seconds), megabytes, result["tree"], round(result["extra_lineages"])


def measure(case: Case, options: argparse.Namespace, scratch: Path) -> list[str]:
    """Return the cells of a row after its name."""
    source = case.source
    text = (options.data / source).read_text() if isinstance(source, str) else "".join(source())
    # conc contracts edges of no length, which the baseline would keep.
    file = scratch / "genes.tre"
    file.write_text(re.sub(r":[^,);]*", "", text))
    trees = file.read_text().split()
    taxa = sorted({name for tree in trees for name in leaves(tree)})[: case.taxa]
    (scratch / "taxa").write_text("\n".join(taxa))
    flags = ["--each-tree-a-gene", "--json", "--search", case.search, "--taxa", scratch / "taxa"]
    command = [str(word) for word in [options.conc, "mdc", file, *flags]]
    seconds, megabytes, tree, score = run_conc(command, options.repeats, scratch)

    start = time.perf_counter()
    plain, best, baseline = Plain(trees, taxa), None, "not run"
    if case.baseline and options.baseline_limit > 0:
        best = plain.search(case.baseline == "exact", start + options.baseline_limit)
        baseline = f"{'over ' if best is None else ''}{time.perf_counter() - start:.1f}"
    faults = {
        "too slow": seconds > case.seconds,
        "too large": case.megabytes is not None and megabytes > case.megabytes,
        "scored differently": plain.score(tree) != score,
        "not the best tree": best is not None and best < score,
    }
    return [
        str(len(taxa)),
        *(baseline, "" if best is None else f"{best:,.0f}"),
        *(f"{seconds:.3f}", f"{megabytes:.0f}", f"{score:,}"),
        f"{case.seconds} s" + (f", {case.megabytes} MB" if case.megabytes else ""),
        ", ".join(fault for fault, found in faults.items() if found) or "met",
    ]


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--rows", nargs="+", choices=CASES, default=list(CASES), help="default: all")
    add("--conc", type=Path, default=PROJECT / "target/release/conc", help="the conc binary")
    add("--data", type=Path, default=PROJECT.parent / "shared/data/gene-trees", help="the trees")
    add("--repeats", type=int, default=5, help="the most runs of conc on a row (default: 5)")
    add("--baseline-limit", type=float, default=120, help="seconds a row; 0 skips the baseline")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")

    header = ["row", "taxa", "plain s", "plain score", "conc s", "conc MB", "conc score"]
    header += ["target", "verdict"]
    print_row(header)
    print_row(["---"] * len(header))
    verdicts = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.rows:
            cells = measure(CASES[name], options, Path(scratch))
            print_row([name, *cells])
            verdicts.append(cells[-1])
    return int(any(verdict != "met" for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
