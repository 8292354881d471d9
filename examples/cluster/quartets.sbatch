#!/usr/bin/env bash
#SBATCH --job-name=conc-quartets
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=2G
#SBATCH --time=1:00:00
#SBATCH --requeue
#
# One shard of the quartet table for each task of an array. See docs/clusters.md.
#
#   sbatch --array=1-20 quartets.sbatch 20 parts genes/ --alpha 1
#   conc join parts/*-of-20.csv -o quartets.csv
set -euo pipefail

if (($# < 3)) || [[ -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
  echo "usage: sbatch --array=1-SHARDS quartets.sbatch SHARDS FOLDER GENES... [FLAGS]" >&2
  exit 2
fi

# The array's size cannot stand in for SHARDS: it is smaller when only some tasks are repeated.
shards=$1 folder=$2 shard=$SLURM_ARRAY_TASK_ID
shift 2

mkdir -p -- "$folder"
exec conc quartets --shard "$shard/$shards" --threads "${SLURM_CPUS_PER_TASK:-1}" \
  --out="$folder/$shard-of-$shards.csv" "$@"
