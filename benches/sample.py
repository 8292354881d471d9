#!/usr/bin/env python3
"""Measure `conc sample` beside MrBayes or IQ-TREE, and print a Markdown table.

The exit status is 1 if a row falls short or the programs disagree. docs/benchmarks.md gives the
method. Needs GNU time and the peer; builds and fetches nothing.
"""

import argparse
import math
import operator
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
ALGAE = "algae"
GENES = ["YAL053W", "YBR056W", "YDL166C", "YGL192W", "YJL100W", ALGAE]
# The algae have twice the taxa, and MrBayes needs longer to tell its effective sample size.
ALGAE_TIME_FACTOR = 6
SPEEDUP, MEGABYTES, STANDARD_ERRORS = 3, 100, 4
# DNA of so many taxa must be further ahead on its worst split.
MANY_TAXA, SPEEDUP_WITH_MANY = 50, 5
BURNIN = 0.25
# A split is uncertain if its probability, averaged over both programs, is this far from 0 and 1.
UNCERTAIN = 0.05
BEAGLE = "usebeagle=yes beaglesse=yes beaglescaling=dynamic beagleprecision="
KERNELS = {"own": "usebeagle=no", "single": BEAGLE + "single", "double": BEAGLE + "double"}
PILOT_GENERATIONS = 4000

Split = frozenset[str]


@dataclass(frozen=True)
class Sample:
    seconds: float
    megabytes: float
    trees: list[set[Split]]
    lengths: list[float]

    def has(self, split: Split) -> list[float]:
        return [float(split in tree) for tree in self.trees]


def nexus(rows: dict[str, str]) -> str:
    is_protein = any(re.search("[EFILPQ]", row.upper()) for row in rows.values())
    matrix = "".join(f"{name} {row}\n" for name, row in rows.items())
    return (
        f"#NEXUS\nbegin data;\ndimensions ntax={len(rows)} nchar={len(min(rows.values()))};\n"
        f"format datatype={'protein' if is_protein else 'dna'} missing=? gap=-;\n"
        f"matrix\n{matrix};\nend;\n"
    )


def alignment(data: Path, gene: str) -> str:
    if Path(gene).is_file():
        records = (record.split() for record in Path(gene).read_text().split(">")[1:])
        return nexus({re.sub(r"\W", "_", name): "".join(lines) for name, *lines in records})
    if gene == ALGAE:
        return (data / "ShoupLewis.nex").read_text()
    text = (data / "yeast106.nex").read_text()
    sites = re.search(rf"charset {re.escape(gene)} = (\d+)-(\d+);", text)
    if sites is None:
        sys.exit(f"there is no gene {gene}")
    start, end = int(sites[1]) - 1, int(sites[2])
    return nexus({name: row[start:end] for name, row in re.findall(r"(\w+) (\S{1000,})", text)})


def is_protein(folder: Path) -> bool:
    return "datatype=protein" in (folder / "gene.nex").read_text()


def timed(command: list[str], prefix: Path) -> None:
    """Runs a command in the folder of `prefix`, and leaves its costs in PREFIX.time."""
    unfinished = prefix.with_suffix(".running")
    time = ["/usr/bin/time", "--format=%U %S %M", f"--output={unfinished}"]
    done = subprocess.run(
        time + command,
        cwd=prefix.parent,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr}")
    unfinished.rename(prefix.with_suffix(".time"))


def costs(prefix: Path) -> tuple[float, float]:
    user, system, kibibytes = map(float, prefix.with_suffix(".time").read_text().split())
    return user + system, kibibytes * 1024 / 1e6


def splits_of(newick: str, names: dict[str, str]) -> set[Split]:
    everyone = frozenset(names.values())
    first = min(everyone)
    stack: list[set[str]] = [set()]
    sides: set[Split] = set()
    for token in re.findall(r"[()]|\d+", re.sub(r":[^,)]+", "", newick)):
        if token == "(":
            stack.append(set())
        elif token == ")":
            clade = frozenset(stack.pop())
            stack[-1] |= clade
            sides.add(everyone - clade if first in clade else clade)
        else:
            stack[-1].add(names[token])
    return {side for side in sides if 1 < len(side) < len(everyone) - 1}


def read_sample(prefix: Path, tree_file: Path) -> Sample:
    text = tree_file.read_text()
    names = dict(re.findall(r"(?m)^ +(\d+) '?([^\s']+)'?[,;]$", text))
    trees = re.findall(r"\[&U\] (\(.*\))", text)
    header, *rows = (
        row.split() for row in tree_file.with_suffix(".p").read_text().splitlines()[1:]
    )
    dropped = int(BURNIN * len(trees))
    lengths = [float(row[header.index("TL")]) for row in rows[dropped:]]
    return Sample(*costs(prefix), [splits_of(tree, names) for tree in trees[dropped:]], lengths)


def run_mrbayes(prefix: Path, kernel: str, generations: int, options: argparse.Namespace) -> None:
    model = "prset aamodelpr=fixed(lg)" if is_protein(prefix.parent) else "lset nst=2"
    prefix.with_suffix(".mb").write_text(
        f"""#NEXUS
        begin mrbayes;
        set autoclose=yes nowarnings=yes seed={options.seed} swapseed=1 {KERNELS[kernel]};
        execute gene.nex;
        {model};
        lset rates=gamma ngammacat=4;
        mcmc ngen={generations} samplefreq={options.sample_every} nruns=1 nchains=1
            printfreq={generations} mcmcdiagn=no checkpoint=no filename={prefix.name};
        quit;
        end;
        """
    )
    timed([options.mrbayes, prefix.with_suffix(".mb").name], prefix)


def mrbayes(folder: Path, seconds: float, options: argparse.Namespace) -> tuple[str, Sample]:
    """Samples for about so long with the fastest kernel, unless the folder has such a run."""
    pilots = {}
    for kernel in KERNELS:
        if not (folder / f"{kernel}.time").exists():
            run_mrbayes(folder / kernel, kernel, PILOT_GENERATIONS, options)
        pilots[kernel] = costs(folder / kernel)[0]
    kernel = min(pilots, key=pilots.__getitem__)
    generations = round(PILOT_GENERATIONS * seconds / pilots[kernel])
    prefix = folder / f"mb-{generations}-{options.sample_every}-{options.seed}"
    if not prefix.with_suffix(".time").exists():
        run_mrbayes(prefix, kernel, generations, options)
    return kernel, read_sample(prefix, prefix.with_suffix(".t"))


def conc(folder: Path, options: argparse.Namespace) -> Sample:
    flags = "--runs 1 --chains 1 --threads 1"
    flags += f" --cycles {options.cycles} --seed {options.seed}"
    # conc would keep a finished gene, so each run gets a new folder.
    with tempfile.TemporaryDirectory() as out:
        command = [str(options.conc.resolve()), "sample", "gene.nex", "-o", out, *flags.split()]
        timed(command, folder / "conc")
        return read_sample(folder / "conc", Path(out) / "gene.run1.t")


def effective_size(series: Sequence[float]) -> float:
    """By the initial monotone sequence of Geyer (1992). A constant series counts as one draw."""
    mean, count = statistics.fmean(series), len(series)
    centred = [value - mean for value in series]

    def covariance(lag: int) -> float:
        return math.fsum(map(operator.mul, centred, centred[lag:]))

    if min(series) == max(series):
        return 1
    total, pair = 0.0, math.inf
    for lag in range(0, count - 1, 2):
        pair = min(pair, covariance(lag) + covariance(lag + 1))
        if pair <= 0:
            break
        total += pair
    return count / max(1, 2 * total / covariance(0) - 1)


def compare(pair: Sequence[Sequence[float]]) -> tuple[list[float], float, float]:
    """Both effective sizes, and the gap between the means, plain and in standard errors."""
    sizes = [effective_size(series) for series in pair]
    gap = abs(statistics.fmean(pair[0]) - statistics.fmean(pair[1]))
    variance = sum(statistics.pvariance(own) / size for own, size in zip(pair, sizes, strict=True))
    return sizes, gap, gap / math.sqrt(variance) if variance > 0 else math.inf


def report(gene: str, kernel: str, samples: tuple[Sample, Sample]) -> bool:
    """Prints a row for the samples of MrBayes and conc, and says whether it met the targets."""
    seen = set().union(*(tree for sample in samples for tree in sample.trees))
    pairs = ([sample.has(split) for sample in samples] for split in seen)
    splits = [
        compare(pair)
        for pair in pairs
        if UNCERTAIN <= statistics.fmean(map(statistics.fmean, pair)) <= 1 - UNCERTAIN
    ]
    length = compare([sample.lengths for sample in samples])
    cells, ratios = [f"`{gene}`", kernel], []
    for group in splits, [length]:
        if not group:
            cells += ["none uncertain", ""]
            continue
        least = [min(sizes[own] for sizes, _, _ in group) for own in (0, 1)]
        theirs, ours = (size / own.seconds for size, own in zip(least, samples, strict=True))
        ratios.append(ours / theirs)
        cells += [f"{theirs:.1f} / {ours:.0f}", f"{ratios[-1]:.1f}x"]
        print(f"{gene}: effective sizes {least[0]:.0f} / {least[1]:.0f}", file=sys.stderr)
    errors = max(errors for _, _, errors in [*splits, length])
    cells += [
        f"{samples[0].megabytes:.0f} / {samples[1].megabytes:.0f} MB",
        f"{max((gap for _, gap, _ in splits), default=0):.3f}",
        f"{errors:.1f}",
    ]
    has_many = len(samples[1].trees[0]) + 3 >= MANY_TAXA
    needed = SPEEDUP_WITH_MANY if has_many else SPEEDUP
    is_met = ratios[0] >= needed and min(ratios) >= SPEEDUP and samples[1].megabytes <= MEGABYTES
    verdict = "disagree" if errors > STANDARD_ERRORS else "met" if is_met else "missed"
    print(f"| {' | '.join(cells)} | {verdict} |", flush=True)
    return verdict == "met"


def finish_loci(scratch: Path, options: argparse.Namespace) -> bool:
    """Prints the times in which IQ-TREE and conc finish the loci, and says if conc's is less."""
    loci = [str(Path(gene).resolve()) for gene in options.genes]
    theirs, seed = 0.0, ["--seed", str(options.seed)]
    for locus in loci:
        flags = ["-m", "HKY+F+G4", "-B", "1000", "-T", "1", "--prefix", "iqtree", "-redo"]
        timed([options.iqtree, "-s", locus, *flags, *seed], scratch / "iqtree")
        theirs += costs(scratch / "iqtree")[0]
    timed([str(options.conc.resolve()), "sample", *loci, "--threads", "1", *seed], scratch / "conc")
    ours = costs(scratch / "conc")[0]
    print("| Loci | IQ-TREE | conc | Ratio |\n|---|---|---|---|")
    print(f"| {len(loci)} | {theirs:.0f} s | {ours:.0f} s | {theirs / ours:.1f}x |")
    return ours <= theirs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--genes", nargs="+", default=GENES, help=f"yeast genes, {ALGAE}, or FASTA files")
    add("--conc", type=Path, default=PROJECT / "target/release/conc", help="the binary")
    add("--mrbayes", default="mb", help="MrBayes' command")
    add("--iqtree", help="IQ-TREE's command: time files of DNA at the defaults beside it instead")
    add("--data", type=Path, default=PROJECT.parent / "shared/data", help="has alignments/")
    add("--cycles", type=int, default=5000, help="of conc's run")
    add("--seconds", type=float, default=12, help="of MrBayes' run, but on the algae")
    add("--sample-every", type=int, default=50, help="generations between MrBayes' samples")
    add("--seed", type=int, default=1)
    add("--keep", type=Path, help="a folder in which to keep and reuse MrBayes' runs")
    options = parser.parse_args()
    if options.iqtree:
        with tempfile.TemporaryDirectory() as scratch:
            return int(not finish_loci(Path(scratch), options))

    header = "Gene,Kernel,Worst split,Ratio,Tree length,Ratio,Memory,Gap,In errors,Target"
    print(f"| {' | '.join(header.split(','))} |\n{'|---' * len(header.split(','))}|")
    verdicts = []
    with tempfile.TemporaryDirectory() as scratch:
        for gene in options.genes:
            folder = (options.keep or Path(scratch)).resolve() / Path(gene).stem
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "gene.nex").write_text(alignment(options.data / "alignments", gene))
            seconds = options.seconds * (ALGAE_TIME_FACTOR if gene == ALGAE else 1)
            kernel, theirs = mrbayes(folder, seconds, options)
            verdicts.append(report(folder.name, kernel, (theirs, conc(folder, options))))
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
