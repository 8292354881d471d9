#!/usr/bin/env bash
# Remakes data/yeast and data/mrbayes from Debian's r-cran-phangorn (the alignment) and mrbayes.
#
#   data/remake-yeast.sh [WORK_DIR]
#
# Genes that are already finished in WORK_DIR are kept, so a stopped run can go on.
# JOBS sets the number of MrBayes processes; CONC names the conc binary.
set -euo pipefail

data=$(cd "$(dirname "$0")" && pwd)
conc=$(realpath "$(command -v "${CONC:-conc}")")
work=${1:-$(mktemp -d)}
mkdir -p "$work"
cd "$work"

Rscript - <<'R'
suppressMessages(library(phangorn))
data(yeast)
sites <- attr(yeast, "index")
bases <- toupper(attr(yeast, "allLevels"))
for (gene in levels(sites$genes)) {
  patterns <- sites$index[sites$genes == gene]
  rows <- sapply(names(yeast), function(taxon) paste(bases[yeast[[taxon]][patterns]], collapse = ""))
  writeLines(c("#NEXUS", "begin data;",
               sprintf("dimensions ntax=%d nchar=%d;", length(rows), length(patterns)),
               "format datatype=dna missing=? gap=-;", "matrix", paste(names(rows), rows), ";", "end;"),
             paste0(gene, ".nex"))
}
R

# sample_trees GENE PREFIX GENERATIONS SAMPLE_EVERY RUNS
sample_trees() {
  [ -e "$2.done" ] && return
  cat >"$2.mb" <<MB
#NEXUS
begin mrbayes;
  set autoclose=yes nowarnings=yes seed=2003 swapseed=2007 usebeagle=no;
  execute $1.nex;
  lset nst=6 rates=invgamma;
  mcmc ngen=$3 samplefreq=$4 nruns=$5 nchains=1 printfreq=$3 diagnfreq=$3 checkpoint=no filename=$2;
  quit;
end;
MB
  mb "$2.mb" >"$2.log" </dev/null
  touch "$2.done"
}
export -f sample_trees

genes=$(basename -s .nex ./*.nex)
# Two runs of 4,001 trees; the default burn-in of a quarter leaves 6,002 trees a gene.
xargs -P "${JOBS:-$(nproc)}" -I{} bash -ec 'sample_trees {} {} 100000 25 2' <<<"$genes"

mkdir -p short "$data/yeast" "$data/mrbayes"
for gene in YAL053W YBR056W YGL192W; do
  sample_trees "$gene" "short/$gene" 40000 200 1
  cp "short/$gene.t" "$data/mrbayes/"
done

# runs_agree PREFIX: the standard deviation of split frequencies is at most 0.1.
runs_agree() {
  local report
  report=$("$conc" sum "$1".run[12].t --json --quiet) || exit
  awk -v report="$report" 'BEGIN { sub(/.*"split_deviation": */, "", report); exit report + 0 > 0.1 }'
}

# A gene whose runs disagree is sampled afresh for twice as long, until they agree.
for gene in $genes; do
  prefix=$gene
  times=1
  until runs_agree "$prefix"; do
    times=$((2 * times))
    prefix=x$times/$gene
    mkdir -p "x$times"
    sample_trees "$gene" "$prefix" $((100000 * times)) $((25 * times)) 2
  done
  "$conc" sum "$prefix".run[12].t --quiet >"$data/yeast/$gene.in"
done
