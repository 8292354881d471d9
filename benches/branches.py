#!/usr/bin/env python3
"""Judge conc's flags of asymmetry and its population tree on simulated genomes.

Prints a Markdown table. docs/branches.md and docs/population-tree.md give the method. It needs
../shared beside the checkout, numpy and IQ-TREE.
"""

import argparse
import importlib
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
SHARED = PROJECT.parent / "shared"
PUBLISHED = {"mammals": "song_mammals.424.gene.tre", "plants": "1KP-genetrees-BS10.tre"}
TRANSFER = "--transfer"

Side = frozenset[str]
Json = dict[str, Any]


def output(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return done.stdout + done.stderr * (not done.stdout.startswith("{"))


def sides(newick: str) -> set[Side]:
    """Each split of a tree with plain names, by its side without the first taxon."""
    stack: list[set[str]] = [set()]
    clades = []
    for token in re.findall(r"[()]|(?<=[(,])[^(),:;]+", newick):
        if token == "(":
            stack.append(set())
        elif token == ")":
            clades.append(stack.pop())
            stack[-1] |= clades[-1]
        else:
            stack[-1].add(token)
    taxa = stack[0]
    found = (taxa - clade if min(taxa) in clade else clade for clade in clades)
    return {frozenset(side) for side in found if 1 < len(side) < len(taxa) - 1}


def genomes(options: argparse.Namespace) -> Iterator[tuple[dict[str, str], Json, Path, Json]]:
    """Each genome's row of the suite, its truth, its genes, and conc's result."""
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(SHARED / "reference"))
    suite = importlib.import_module("suite")
    for row in suite.read_rows(options.suite):
        if options.only and row["name"] not in options.only:
            continue
        for seed in range(options.seeds):
            kind = "samples" if options.input == "samples" else "ml"
            folder, genes = suite.prepare(options.conc, options.work, row, kind, seed)
            if options.input == "true":
                genes[-1] = folder / "true.trees"
            result = json.loads(output(options.conc, "run", *genes, "--json", "--seed", 1))
            yield row, json.loads((folder / "truth.json").read_text()), genes[-1], result


def flags(options: argparse.Namespace) -> None:
    counts: dict[str, list[int]] = {}
    for row, truth, _, result in genomes(options):
        flagged = {
            frozenset(branch["side"])
            for branch in result["branches"]
            if branch["asymmetry"] and branch["asymmetry"]["flagged"]
        }
        # The moved subtree passes just the edges that one of the two trees lacks.
        path = sides(truth["species_tree"]) ^ sides(truth["second_tree"])
        kind = "with transfer" if TRANSFER in row["simulation"] else "with no transfer"
        for name in row["name"], f"all {kind}":
            own = counts.setdefault(name, [0, 0, 0])
            for column, has in enumerate([True, flagged, flagged & path]):
                own[column] += bool(has)
    print("| genomes | number | any flag | a flag on the path |\n|---|---|---|---|")
    for name in sorted(counts, key=lambda name: name.startswith("all ")):
        print(f"| {name} | {' | '.join(map(str, counts[name]))} |")


def astral_tree(options: argparse.Namespace, genes: Path) -> str:
    kept = options.work / f"{genes.parent.name}-{genes.stem}.astral"
    if not kept.exists() or not kept.read_text():
        output(options.astral, "-u", 0, "-i", genes, "-o", kept)
    return str(kept.read_text())


def quartet_score(options: argparse.Namespace, genes: Path, newick: str) -> float:
    tree = options.work / "scored.tre"
    tree.write_text(newick)
    log = output(options.astral, "-u", 0, "-C", "-c", tree, "-i", genes)
    return float(re.findall(r"Score: ([\d.e+]+)", log)[-1])


def population(options: argparse.Namespace) -> None:
    wrong = {"conc": 0, "ASTRAL-IV": 0}
    edges = 0
    for _, truth, genes, result in genomes(options):
        right = sides(truth["species_tree"])
        edges += len(right)
        wrong["conc"] += len(right - sides(result["population_tree"]["topology"]))
        wrong["ASTRAL-IV"] += len(right - sides(astral_tree(options, genes)))
    print(f"Of {edges} true edges, missed: {wrong}")


def published(options: argparse.Namespace) -> None:
    print("| genes | quartet score, as a share of ASTRAL-IV's |\n|---|---|")
    for name, file in PUBLISHED.items():
        genes = SHARED / "data/gene-trees" / file
        arguments = ["--each-tree-a-gene", "--json", "--seed", 1, "--max-cycles", 256]
        result = json.loads(output(options.conc, "run", genes, *arguments))
        trees = result["population_tree"]["topology"], astral_tree(options, genes)
        own, theirs = (quartet_score(options, genes, tree) for tree in trees)
        print(f"| {name} | {own / theirs:.6f} |")


def main() -> None:
    jobs = {"flags": flags, "population": population, "published": published}
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("job", choices=jobs)
    add("work", type=Path, help="where the genomes and ASTRAL's trees are kept")
    add("--conc", default=PROJECT / "target/release/conc")
    add("--astral", default="astral4", help="the ASTRAL-IV binary, by its name or its full path")
    add("--suite", default=SHARED / "reference/suite.tsv")
    add("--only", nargs="+", help="rows of the suite")
    add("--input", choices=["ml", "samples", "true"], default="ml")
    add("--seeds", type=int, default=6, help="genomes of each kind")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    jobs[options.job](options)


if __name__ == "__main__":
    main()
