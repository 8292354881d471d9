"""The loci on which `conc species` is measured."""

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Data:
    # Each locus has a row for some of the sequences' names.
    loci: list[dict[str, str]]
    species_of: dict[str, str]

    def species(self) -> list[str]:
        return sorted(set(self.species_of.values()))

    def write(self, folder: Path) -> list[str]:
        """Gives the arguments by which conc reads what was written."""
        (folder / "loci").mkdir(exist_ok=True)
        for number, rows in enumerate(self.loci):
            fasta = "".join(f">{name}\n{row}\n" for name, row in rows.items())
            (folder / f"loci/{number:04}.fa").write_text(fasta)
        lines = (f"{name}\t{own}\n" for name, own in self.species_of.items())
        (folder / "map.txt").write_text("".join(lines))
        return ["loci", "--map", "map.txt"]


def finch(shared: Path) -> Data:
    text = (shared / "data/alignments/finch.nex").read_text()
    rows = {name: "".join(re.findall(rf"(?m)^\s*{name}097\s+(\S+)", text)) for name in "QWBO"}
    spans = re.findall(r"CHARSET\s+\w+\s*=\s*(\d+)-(\d+)", text)
    loci = [{name: row[int(a) - 1 : int(b)] for name, row in rows.items()} for a, b in spans]
    known = [{name: row for name, row in own.items() if row.strip("?-N")} for own in loci]
    return Data(known, {name: name for name in rows})


def frogs(examples: Path) -> Data:
    loci: list[dict[str, str]] = []
    for words in map(str.split, (examples / "frogs/frogs.txt").read_text().splitlines()):
        if words and words[0].startswith("^"):
            loci[-1][words[0][1:]] = "".join(words[1:])
        elif words:
            loci.append({})
    pairs = map(str.split, (examples / "frogs/frogs.Imap.txt").read_text().splitlines())
    used = {name for rows in loci for name in rows}
    return Data(loci, {pair[0]: pair[1] for pair in pairs if pair and pair[0] in used})


def simulated(shared: Path, species: int, loci: int, seed: int) -> Data:
    with tempfile.TemporaryDirectory() as scratch:
        flags = f"--taxa {species} --genes {loci} --seed {seed}".split()
        command = [sys.executable, str(shared / "reference/genomes.py"), scratch, *flags]
        subprocess.run(command, check=True)
        files = sorted(Path(scratch).glob("alignments/*.fa"))
        rows = [dict(re.findall(r">(\S+)\n(\S+)", file.read_text())) for file in files]
    return Data(rows, {name: name for name in rows[0]})
