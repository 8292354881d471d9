#!/usr/bin/env python3
"""Time conc beside BUCKy and ASTRAL-IV, and print a Markdown table. Exit 1 if a job fails.

docs/benchmarks.md gives the method. Needs GNU time; builds and fetches nothing.
"""

import argparse
import itertools
import json
import os
import random
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

PROJECT = Path(__file__).resolve().parent.parent
# A job is not repeated once it has taken this many seconds in all.
REPEAT_BUDGET = 30


@dataclass(frozen=True)
class Folder:
    """Genes in a folder or a file of the reference data."""

    name: str


@dataclass(frozen=True)
class Workload:
    """Genes that the workload generator simulates, given these flags."""

    flags: str


@dataclass(frozen=True)
class Genome:
    """Genes that the calibration suite has estimated, by their place in its work folder."""

    name: str


@dataclass(frozen=True)
class Job:
    program: Literal["conc", "conc bucky", "bucky", "mbsum", "mbsum+bucky", "astral"]
    genes: Folder | Workload | Genome
    flags: str = ""
    # Analyse every four taxa. BUCKy is timed on one set a run, and its time is scaled to them all.
    quartets: bool = False


@dataclass(frozen=True)
class Case:
    job: Job
    baseline: Job


YEAST = Folder("yeast-2007")
TREE_FILES = Workload("--taxa 12 --genes 100 --trees 5000 --format t")
GENES_750 = Workload("--taxa 10 --genes 750")
GENES_10000 = Workload("--taxa 12 --genes 10000 --trees 200")
TAXA_30 = Workload("--taxa 30 --genes 300")
PLANTS = Folder("gene-trees/1KP-genetrees-BS10.tre")
TAXA_200 = Genome("large-200/ml.trees")
SAMPLES_16 = Genome("plain-16/samples")
EACH_TREE = "--each-tree-a-gene"

CASES = {
    "yeast": Case(Job("conc", YEAST), Job("bucky", YEAST)),
    "yeast-long": Case(
        Job("conc", YEAST, "--runs 2 --chains 8 --cycles 1000000"),
        Job("bucky", YEAST, "-k 2 -c 8 -n 1000000"),
    ),
    "genes-750": Case(Job("conc", GENES_750, "--pooling trees"), Job("bucky", GENES_750)),
    "bucky-750": Case(Job("conc bucky", GENES_750), Job("bucky", GENES_750)),
    "read": Case(
        Job("conc", TREE_FILES, "--alpha inf --burnin 0 --json"), Job("mbsum", TREE_FILES)
    ),
    # BUCKy runs out of memory on these genes, so the baseline is its time on 750.
    "genes-10000": Case(Job("conc", GENES_10000), Job("bucky", GENES_750)),
    "samples-16": Case(Job("conc", SAMPLES_16), Job("mbsum+bucky", SAMPLES_16)),
    "taxa-200": Case(Job("conc", TAXA_200, EACH_TREE), Job("astral", TAXA_200)),
    "plants": Case(Job("conc", PLANTS, EACH_TREE), Job("astral", PLANTS)),
    "quartets": Case(
        Job("conc", TAXA_30, "--alpha 1 --threads 1", quartets=True),
        Job("bucky", TAXA_30, "-a 1 -n 1000000 -cf 0", quartets=True),
    ),
}


@dataclass(frozen=True)
class Measurement:
    seconds: list[float]
    megabytes: float
    converged: bool

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def cells(self) -> list[str]:
        spread = f"{min(self.seconds):.3f} to {max(self.seconds):.3f}, n = {len(self.seconds)}"
        return [f"{self.median:.3f} ({spread})", f"{self.megabytes:.0f}"]


class JobError(Exception):
    pass


class Bench:
    """Measures jobs, each only once however many cases use it."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options = options
        self.scratch = scratch
        self.measured: dict[Job, Measurement] = {}
        self.random = random.Random(options.seed)

    def folder(self, genes: Folder | Workload | Genome) -> Path:
        if isinstance(genes, Folder):
            return Path(self.options.data, genes.name)
        if isinstance(genes, Genome):
            return Path(self.options.genomes, genes.name)
        flags = [*genes.flags.split(), "--seed", str(self.options.seed)]
        folder = Path(self.options.workloads or self.scratch, "_".join(flags).replace("--", ""))
        if not folder.exists():
            print(f"simulating {shlex.join(flags)}", file=sys.stderr)
            # An interrupted simulation must not pass for a whole one next time.
            partial = folder.with_name(f"{folder.name}.partial")
            subprocess.run([sys.executable, self.options.generator, partial, *flags], check=True)
            partial.rename(folder)
        return folder

    def command(self, job: Job, files: list[Path]) -> list[str]:
        flags = job.flags.split()
        if job.program == "conc":
            name = "quartets" if job.quartets else "run"
            return [str(self.options.conc), name, *flags, *map(str, files)]
        if job.program == "conc bucky":
            return [str(self.options.conc), "bucky", *flags, *map(str, files)]
        if job.program == "astral":
            threads = str(len(os.sched_getaffinity(0)))
            return [self.options.astral, "-t", threads, "-i", str(files[0]), "-o", "tree.astral"]
        if job.program == "mbsum+bucky":
            mbsum, bucky = (shlex.quote(str(self.options.peer / own)) for own in ["mbsum", "bucky"])
            burnin = files[0].read_text().count(" tree ") // 4
            both_runs = f'{mbsum} -n {burnin} -o "${{1##*/}}.in" "$1" "$2"'
            script = f"while [ $# != 0 ]; do {both_runs}; shift 2; done; {bucky} ./*.in"
            return ["sh", "-ec", script, "sh", *map(str, files)]
        program = [str(self.options.peer / job.program), *flags]
        if job.quartets:
            program += ["-p", "prune"]
        if job.program == "bucky":
            return [*program, *map(str, files)]
        each_file = 'for file; do {} -o "${{file##*/}}.in" "$file"; done'
        return ["sh", "-ec", each_file.format(shlex.join(program)), "sh", *map(str, files)]

    def run_once(self, job: Job, files: list[Path]) -> tuple[float, float, bool]:
        """Return the seconds, the peak megabytes, and false if conc did not converge."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            place = Path(name)
            scale = 1
            if job.quartets and job.program == "bucky":
                sets = four_taxon_sets(files[0])
                scale = len(sets)
                rows = (f"{i} {taxon}" for i, taxon in enumerate(self.random.choice(sets), 1))
                (place / "prune").write_text("translate\n" + ",\n".join(rows) + ";\n")
            # The peak that the kernel reports for Python's own child includes Python's memory.
            command = ["time", "--format=%M", "--output=peak", *self.command(job, files)]
            with (place / "stdout").open("wb") as stdout:
                start = time.perf_counter()
                ended = subprocess.run(
                    command, cwd=place, stdout=stdout, stderr=subprocess.PIPE, check=False
                )
                seconds = time.perf_counter() - start
            if ended.returncode:
                sys.stderr.write(ended.stderr.decode(errors="replace"))
                raise JobError(f"{job.program} exited with status {ended.returncode}")
            megabytes = int((place / "peak").read_text()) * 1024 / 1e6
            return seconds * scale, megabytes, check_result(job, place, files)

    def measure(self, job: Job) -> Measurement:
        if job in self.measured:
            return self.measured[job]
        folder = self.folder(job.genes)
        files = sorted(folder.glob("*.in")) or sorted(folder.glob("*.t"))
        files = [folder] if folder.is_file() else files
        if not files:
            raise JobError(f"no genes in {folder}")
        # Neither program should be the one that waits for the disk.
        for file in files:
            file.read_bytes()
        print(f"timing {job.program} on {folder.name} {job.flags}", file=sys.stderr)
        runs: list[tuple[float, float, bool]] = []
        deadline = time.perf_counter() + REPEAT_BUDGET
        while len(runs) < self.options.repeats and time.perf_counter() < deadline:
            runs.append(self.run_once(job, files))
        seconds, megabytes, converged = zip(*runs, strict=True)
        self.measured[job] = Measurement(list(seconds), max(megabytes), all(converged))
        return self.measured[job]


def four_taxon_sets(gene: Path) -> list[tuple[str, ...]]:
    """Of the taxa in a count table."""
    taxa = re.findall(r"\d+ ([^\s,]+)", gene.read_text().split(";")[0])
    return list(itertools.combinations(taxa, 4))


def check_result(job: Job, place: Path, files: list[Path]) -> bool:
    """Raise unless the job wrote its results. Return false if conc did not converge."""
    genes, converged = len({file.name.split(".run")[0] for file in files}), True
    if EACH_TREE in job.flags:
        genes = files[0].read_text().count(";")
    if job.program == "conc" and job.quartets:
        rows = (place / "stdout").read_text().splitlines()[1:]
        whole = sum(row.endswith(f",{genes}") for row in rows) == len(four_taxon_sets(files[0]))
    elif job.program == "conc":
        file = "stdout" if "--json" in job.flags else "conc-out/result.json"
        result = json.loads((place / file).read_bytes())
        whole, converged = len(result["genes"]) == genes, result["converged"]
    else:
        written = {"mbsum": ("*.in", genes), "astral": ("*.astral", 1)}
        pattern, count = written.get(job.program, ("*.concordance", 1))
        whole = sum(file.stat().st_size > 0 for file in place.glob(pattern)) == count
    if not whole:
        raise JobError(f"{job.program} did not write results for all {genes} genes")
    return converged


HEADER = [
    *("row", "baseline", "baseline s", "baseline MB", "conc s", "conc MB"),
    *("speed ratio", "converged"),
]


def compare(case: Case, bench: Bench) -> list[str]:
    """Return the cells of a row after its name."""
    ours, baseline = bench.measure(case.job), bench.measure(case.baseline)
    has_verdict = case.job.program == "conc" and not case.job.quartets
    return [
        case.baseline.program,
        *baseline.cells(),
        *ours.cells(),
        f"{baseline.median / ours.median:.2f}x",
        ("yes" if ours.converged else "no") if has_verdict else "",
    ]


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def parse_options() -> argparse.Namespace:
    def path(text: str) -> Path:
        return Path(text).absolute()

    shared = PROJECT.parent / "shared"
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("peer", type=path, help="the bucky binary, or its folder; mbsum must be beside it")
    add("--rows", nargs="+", choices=CASES, default=list(CASES), help="default: all")
    add("--conc", type=path, default=PROJECT / "target/release/conc", help="the conc binary")
    add("--data", type=path, default=shared / "data", help="the folder that has yeast-2007")
    add("--astral", default="astral4", help="the ASTRAL-IV binary, by its name or its full path")
    add("--genomes", type=path, default=Path.cwd(), help="the calibration suite's work folder")
    add("--generator", type=path, default=shared / "reference/workload.py", help="workload.py")
    add("--workloads", type=path, help="keep the simulated genes in this folder, and reuse them")
    add("--seed", type=int, default=1, help="for the simulated genes (default: 1)")
    add("--repeats", type=int, default=5, help="the most runs of each job (default: 5)")
    options = parser.parse_args()
    if options.peer.is_file():
        options.peer = options.peer.parent
    for program in ["time", options.conc, options.peer / "bucky", options.peer / "mbsum"]:
        if not shutil.which(program):
            parser.error(f"cannot find the program {program}")
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    return options


def main() -> int:
    options = parse_options()
    has_failed = False
    print(f"Cores: {len(os.sched_getaffinity(0))}. Load at the start: {os.getloadavg()[0]:.1f}.\n")
    print_row(HEADER)
    print_row(["---"] * len(HEADER))
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch))
        for name in options.rows:
            try:
                print_row([name, *compare(CASES[name], bench)])
            except JobError as error:
                print(f"{name}: {error}", file=sys.stderr)
                has_failed = True
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
