#!/usr/bin/env bash
#SBATCH --job-name=conc-run
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=4G
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --kill-on-invalid-dep=yes
#
# An analysis that goes on from where its last job ended. See docs/clusters.md.
#
#   sbatch run.sbatch results genes/ --alpha 1 --seed 1 --max-time 55m
set -euo pipefail

if (($# < 2)); then
  echo "usage: sbatch run.sbatch FOLDER GENES... [FLAGS]" >&2
  exit 2
fi

folder=$1
shift
conc run --resume --threads "${SLURM_CPUS_PER_TASK:-1}" --out="$folder" "$@"

if [[ -e $folder/stopped-early.txt ]]; then
  echo "unfinished: submit this job again to go on" >&2
  exit 75
fi
