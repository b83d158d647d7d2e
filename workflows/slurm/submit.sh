#!/usr/bin/env bash
# Submit a campaign to Slurm: a job array of the missing shards, then their merge.
#
#   submit.sh COMMAND CACHE CONFIG FOLDER SHARDS [SBATCH OPTIONS...]
#   submit.sh mismatch-test data.h5 campaign.toml results 16 --cpus-per-task 4 --time 30
#
# After a failure, run it again once the queue is empty.
set -euo pipefail
if (($# < 5)); then
    sed -n '2,7s/^# \{0,1\}//p' "$0" >&2
    exit 2
fi
job=$(dirname "$0")/../job.sh
campaign=("${@:1:5}") folder=$4
shift 5
mkdir -p "$folder/logs"

after=()
missing=$("$job" missing "${campaign[@]}" | paste -s -d , -)
if [[ -n $missing ]]; then
    array=$(sbatch --parsable --job-name cwmetric-shard --array "$missing" \
        --output "$folder/logs/shard-%a.log" "$@" "$job" shard "${campaign[@]}")
    echo "Submitted shards $missing as job $array."
    after=(--dependency "afterok:${array%%;*}" --kill-on-invalid-dep yes)
fi
merge=$(sbatch --parsable --job-name cwmetric-merge ${after[@]+"${after[@]}"} \
    --output "$folder/logs/merge.log" "$@" "$job" merge "${campaign[@]}")
echo "Submitted the merge into $folder/merged.h5 as job $merge."
