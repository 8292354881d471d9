#!/usr/bin/env python3
"""Check the marginal likelihood of concatenation against the stepping stones of MrBayes.

Both take the first loci of the finches, under Jukes-Cantor and a strict clock, with a gamma prior
on the root and the other heights uniform below it. The exit status is 1 if they disagree.
"""

import argparse
import json
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from sample import PROJECT, STANDARD_ERRORS
from species_data import Data, finch

SHAPE, RATE = 2, 200
RUNS = 4


def output(command: list[str], folder: Path) -> str:
    return subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True
    ).stdout


def mrbayes(data: Data, folder: Path, options: argparse.Namespace) -> tuple[float, float]:
    def row(name: str) -> str:
        return "".join(own.get(name, "?" * len(next(iter(own.values())))) for own in data.loci)

    names = data.species()
    matrix = "\n".join(f"{name} {row(name)}" for name in names)
    # Its gamma prior is given by the mean and the standard deviation.
    (folder / "mb.nex").write_text(
        f"""#NEXUS
        begin data;
        dimensions ntax={len(names)} nchar={len(row(names[0]))};
        format datatype=dna missing=? gap=-;
        matrix\n{matrix};
        end;
        begin mrbayes;
        set autoclose=yes nowarnings=yes seed={options.seed} swapseed=1 usebeagle=no;
        mcmcp nruns={RUNS} nchains=1;
        prset statefreqpr=fixed(equal) brlenspr=clock:uniform
            treeagepr=gamma({SHAPE / RATE},{SHAPE**0.5 / RATE});
        ss ngen={options.generations} nsteps=50 samplefreq=20 printfreq={options.generations}
            diagnfreq={options.generations} checkpoint=no;
        quit;
        end;
        """
    )
    table = output([options.mrbayes, "mb.nex"], folder).rpartition("Marginal likelihood (ln)")[2]
    runs = [float(own) for own in re.findall(r"(?m)^\s+\d+\s+(-\d+\.\d+)", table)[:RUNS]]
    return statistics.fmean(runs), statistics.stdev(runs) / RUNS**0.5


def conc(data: Data, folder: Path, options: argparse.Namespace) -> tuple[float, float]:
    flags = f"""--model jc --gamma-categories 1 --locus-rate-prior equal --json
        --root-prior gamma:{SHAPE},{RATE} --seed {options.seed}
        --bayes-factors=concatenation:strict --marginal-error 0.05"""
    command = [str(options.conc.resolve()), "species", *data.write(folder), *flags.split()]
    (model,) = json.loads(output(command, folder))["bayes_factors"]
    return model["ln_marginal_likelihood"], model["se"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--conc", type=Path, default=PROJECT / "target/release/conc", help="the binary")
    add("--mrbayes", default="mb", help="MrBayes' command")
    add("--shared", type=Path, default=PROJECT.parent / "shared", help="has data/")
    add("--loci", type=int, default=5)
    add("--generations", type=int, default=510_000, help="of each of MrBayes' runs")
    add("--seed", type=int, default=1)
    options = parser.parse_args()

    birds = finch(options.shared)
    data = Data(birds.loci[: options.loci], birds.species_of)
    with tempfile.TemporaryDirectory() as scratch:
        theirs, ours = (program(data, Path(scratch), options) for program in (mrbayes, conc))
    gap = abs(theirs[0] - ours[0]) / (theirs[1] ** 2 + ours[1] ** 2) ** 0.5
    print(f"MrBayes {theirs[0]:.2f} ± {theirs[1]:.2f}, conc {ours[0]:.2f} ± {ours[1]:.2f}")
    print(f"The gap is {gap:.1f} standard errors.")
    return int(gap > STANDARD_ERRORS)


if __name__ == "__main__":
    sys.exit(main())
