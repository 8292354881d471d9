#!/usr/bin/env python3
"""Measure `conc species` beside BPP, with the same model and priors, and print Markdown tables.

The exit status is 1 if conc falls short, or if the posteriors differ. docs/benchmarks.md gives the
method. Needs GNU time, numpy, and BPP 4.8 with its examples; builds and fetches nothing.
"""

import argparse
import re
import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sample import BURNIN, PROJECT, STANDARD_ERRORS, UNCERTAIN, costs, effective_size, timed
from species_data import Data, finch, frogs, simulated

SPEEDUP = 3
# With fewer effective samples, a mean's error is not known well enough to compare it.
LEAST_SIZE = 50
SAMPLES = 5000
NUMBER = r"\d[\d.]*(?:[eE][-+]?\d+)?"

Clade = frozenset[str]
# Each clade's height and theta, children first.
Tree = dict[Clade, tuple[float, float | None]]


@dataclass(frozen=True)
class Case:
    data: Callable[[argparse.Namespace], Data]
    # The rates of two gamma priors of shape 2: on each theta, and on the root's height.
    theta_rate: int
    root_rate: int
    iterations: int
    cycles: int


CASES = {
    "finch": Case(lambda own: finch(own.shared), 280, 200, 100_000, 8000),
    "frogs": Case(lambda own: frogs(own.examples), 2000, 1000, 100_000, 10_000),
    "simulated": Case(lambda own: simulated(own.shared, 10, 300, own.seed), 200, 100, 20_000, 4000),
}


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    trees: list[Tree]


def read_tree(newick: str, names: dict[str, str]) -> Tree:
    """BPP writes theta after a `#`, and conc in a comment."""
    tree: Tree = {}
    stack: list[list[tuple[Clade, float]]] = [[]]
    clade, height = Clade(), 0.0
    for token in re.findall(rf"\[.*?\]|[#:] ?{NUMBER}|[()]|\w+", newick):
        if token == "(":
            stack.append([])
        elif token[0] in "[#":
            theta = re.search(rf"(?:#|theta=) ?({NUMBER})", token)
            tree[clade] = (height, float(theta[1]) if theta else None)
        elif token[0] == ":":
            stack[-1].append((clade, height + float(token[1:])))
        else:
            if token == ")":
                (left, height), (right, _) = stack.pop()
                clade = left | right
            else:
                clade, height = Clade([names.get(token, token)]), 0.0
            tree[clade] = (height, None)
    return tree


def read_run(prefix: Path, newicks: list[str], names: dict[str, str]) -> Run:
    kept = newicks[int(BURNIN * len(newicks)) :]
    return Run(*costs(prefix), [read_tree(newick, names) for newick in kept])


def bpp(data: Data, case: Case, folder: Path, options: argparse.Namespace) -> Run:
    """Runs BPP, unless the folder has that very run."""
    species = data.species()
    start = species[0]
    for name in species[1:]:
        start = f"({start},{name})"
    alleles = [
        max(sum(data.species_of[name] == own for name in rows) for rows in data.loci)
        for own in species
    ]
    iterations = int(case.iterations * options.length)
    interval = -(-iterations // SAMPLES)
    # BPP tunes its steps in the burn-in, and is charged for it as conc is for its warm-up.
    control = f"""seed = {options.seed}
        seqfile = loci.txt
        Imapfile = map.txt
        jobname = out
        speciesdelimitation = 0
        speciestree = 1
        speciesmodelprior = 0
        species&tree = {len(species)} {" ".join(species)}
            {" ".join(map(str, alleles))}
            {start};
        usedata = 1
        nloci = {len(data.loci)}
        cleandata = 0
        thetaprior = gamma 2 {case.theta_rate}
        tauprior = gamma 2 {case.root_rate}
        finetune = 1
        print = 1 0 0 0
        burnin = 2000
        sampfreq = {interval}
        nsample = {iterations // interval}
        """
    folder.mkdir(parents=True, exist_ok=True)
    prefix, source = folder / "run", folder / "bpp.ctl"
    if not (prefix.with_suffix(".time").exists() and source.read_text() == control):
        prefix.with_suffix(".time").unlink(missing_ok=True)
        source.write_text(control)
        data.write(folder)
        with (folder / "loci.txt").open("w") as out:
            for rows in data.loci:
                print(len(rows), len(next(iter(rows.values()))), file=out)
                out.writelines(f"^{name}  {row}\n" for name, row in rows.items())
        timed([options.bpp, "--cfile", source.name], prefix)
    return read_run(prefix, (folder / "out.mcmc.txt").read_text().splitlines(), {})


def conc(data: Data, case: Case, options: argparse.Namespace) -> Run:
    flags = f"""--model jc --gamma-categories 1 --locus-rate-prior equal --clock strict
        --theta-prior gamma:2,{case.theta_rate} --root-prior gamma:2,{case.root_rate}
        --runs 1 --threads 1 --cycles {int(case.cycles * options.length)} --seed {options.seed}
        --no-report -o out"""
    with tempfile.TemporaryDirectory() as scratch:
        prefix = Path(scratch) / "run"
        command = [str(options.conc.resolve()), "species", *data.write(prefix.parent)]
        timed(command + flags.split(), prefix)
        text = (prefix.parent / "out/species-run1.trees").read_text()
        names = dict(re.findall(r"(?m)^\s+(\d+) (\w+)[,;]?$", text))
        return read_run(prefix, re.findall(r"(?mi)^\s*tree [^(]*(\(.*);$", text), names)


def quantities(runs: list[Run]) -> dict[str, list[list[float]]]:
    """Each run's series: the uncertain clades, and the heights and thetas of the commonest tree."""
    trees = [tree for run in runs for tree in run.trees]
    counts = Counter(clade for tree in trees for clade in tree)
    ((best, _),) = Counter(frozenset(tree) for tree in trees).most_common(1)
    series: dict[str, list[list[float]]] = {}
    for clade in sorted(counts, key=lambda own: (len(own), sorted(own))):
        name = "the root" if clade == max(best, key=len) else ", ".join(sorted(clade))
        if UNCERTAIN <= counts[clade] / len(trees) <= 1 - UNCERTAIN:
            series[f"P({name})"] = [[float(clade in tree) for tree in run.trees] for run in runs]
        if clade in best:
            nodes = [
                [next(node for own, node in tree.items() if own >= clade) for tree in run.trees]
                for run in runs
            ]
            if len(clade) > 1:
                series[f"Height of {name}"] = [[node[0] for node in own] for own in nodes]
            if all(node[1] for own in nodes for node in own):
                series[f"Theta of {name}"] = [[node[1] or 0 for node in own] for own in nodes]
    return series


def report(name: str, runs: list[Run]) -> bool:
    """Prints the table of BPP's run and conc's, and says whether the targets were met."""
    print(f"| {name} | BPP /s | conc /s | Ratio | BPP's mean | conc's mean | Gap in errors |")
    print("|---" * 7 + "|")
    speeds, gaps = [], []
    for quantity, pair in quantities(runs).items():
        sizes = [effective_size(own) for own in pair]
        theirs, ours = (size / run.seconds for size, run in zip(sizes, runs, strict=True))
        means = [statistics.fmean(own) for own in pair]
        variance = sum(statistics.pvariance(own) / n for own, n in zip(pair, sizes, strict=True))
        gap = "too few samples"
        if min(sizes) >= LEAST_SIZE:
            gaps.append(abs(means[0] - means[1]) / variance**0.5)
            gap = f"{gaps[-1]:.1f}"
        speeds.append((theirs, ours))
        print(
            f"| {quantity} | {theirs:.3g} | {ours:.3g} | {ours / theirs:.1f}x "
            f"| {means[0]:.4g} | {means[1]:.4g} | {gap} |"
        )
    theirs, ours = map(min, zip(*speeds, strict=True))
    print(f"| The worst | {theirs:.3g} | {ours:.3g} | {ours / theirs:.1f}x | | | |")
    print(
        "| CPU time, memory", *(f"{r.seconds:.1f} s, {r.megabytes:.0f} MB" for r in runs), sep=" | "
    )
    is_fast, agrees = ours >= SPEEDUP * theirs, bool(gaps) and max(gaps) <= STANDARD_ERRORS
    print(
        f"\nSpeed: {'met' if is_fast else 'missed'}. Agreement: {'met' if agrees else 'missed'}.\n"
    )
    return is_fast and agrees


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", help=f"some of {', '.join(CASES)}; all by default")
    add("--conc", type=Path, default=PROJECT / "target/release/conc", help="the binary")
    add("--bpp", default="bpp", help="BPP's command")
    add("--examples", type=Path, default=Path("examples"), help="BPP's folder of that name")
    add("--shared", type=Path, default=PROJECT.parent / "shared", help="has data/ and reference/")
    add("--length", type=float, default=1, help="a factor on the length of every run")
    add("--seed", type=int, default=1, help="of both programs and the simulation")
    add("--keep", type=Path, help="a folder in which to keep and reuse BPP's runs")
    options = parser.parse_args()

    met = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.cases or CASES:
            case = CASES[name]
            data, folder = case.data(options), (options.keep or Path(scratch)).resolve()
            theirs = bpp(data, case, folder / f"{name}-{options.seed}", options)
            met.append(report(name, [theirs, conc(data, case, options)]))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
