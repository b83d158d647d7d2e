#!/usr/bin/env bash
# Submit a campaign to Slurm: job arrays of the missing shards, then their merge.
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
campaign=("${@:1:5}") folder=$4 shards=$5
shift 5
mkdir -p "$folder/logs"

# Ascending numbers, one a line, as 0-3,7.
ranges() {
    awk 'function put() { printf "%s%s", comma, first < last ? first "-" last : first; comma = "," }
        NR == 1 { first = $1 }
        NR > 1 && $1 != last + 1 { put(); first = $1 }
        { last = $1 }
        END { put(); print "" }'
}

# An array's indices must stay below MaxArraySize, so a longer campaign is several arrays.
size=${MAX_ARRAY_SIZE:-$(scontrol show config 2>/dev/null | sed -n 's/^MaxArraySize *= *//p' || true)}
size=${size:-1001}
if ((size < 1)); then
    echo "submit.sh: this cluster allows no job arrays. Run job.sh in jobs of your own." >&2
    exit 1
fi

missing=$("$job" missing "${campaign[@]}")
arrays=
for ((first = 0; first < shards; first += size)); do
    ours=$(awk -v a=$first -v b=$((first + size)) 'NF && $1 >= a && $1 < b' <<<"$missing")
    [[ -n $ours ]] || continue
    log=shard-%a.log
    ((first == 0)) || log=shard-$first+%a.log
    array=$(sbatch --parsable --job-name cwmetric-shard \
        --array "$(awk -v a=$first '{ print $1 - a }' <<<"$ours" | ranges)" \
        --output "$folder/logs/$log" "$@" "$job" shard "${campaign[@]}" "+$first")
    echo "Submitted shards $(ranges <<<"$ours") as job $array."
    arrays+=:${array%%;*}
done

after=()
[[ -z $arrays ]] || after=(--dependency "afterok$arrays" --kill-on-invalid-dep yes)
merge=$(sbatch --parsable --job-name cwmetric-merge ${after[@]+"${after[@]}"} \
    --output "$folder/logs/merge.log" "$@" "$job" merge "${campaign[@]}")
echo "Submitted the merge into $folder/merged.h5 as job $merge."
