#!/usr/bin/env bash
# Remakes genes.tsv and species.tre from Debian's r-cran-phangorn (the alignment) and iqtree.
set -euo pipefail

data=$(cd "$(dirname "$0")" && pwd)
cd "$(mktemp -d)"

Rscript - <<'R'
suppressMessages(library(phangorn))
data(yeast)
write.phyDat(yeast, "all.fasta", format = "fasta")
sites <- attr(yeast, "index")
for (gene in levels(sites$genes)) {
  own <- as.character(yeast)[, sites$genes == gene]
  write.phyDat(phyDat(own), paste0(gene, ".fa"), format = "fasta")
}
R

search() { iqtree2 -s "$@" -m GTR+G -T 1 --seed 1 --quiet; }

search all.fasta
cp all.fasta.treefile "$data/species.tre"

for file in *.fa; do
  search "$file" --abayes
  printf '%s\t%s\n' "${file%.fa}" "$(cat "$file.treefile")"
done | sed '1i gene\ttree' >"$data/genes.tsv"
