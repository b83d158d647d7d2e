#!/usr/bin/env bash
# The steps of a sharded campaign, for any scheduler.
#
#   job.sh STEP COMMAND CACHE CONFIG FOLDER SHARDS [INDEX]
#
#   shard    make shard INDEX, unless it is there. +N, by default +0, is N past Slurm's array index
#   missing  list the indices of the shards that are not there
#   merge    join the shards into FOLDER/merged.h5, unless that is there
#
# cwmetric writes a file whole or not at all, so one that is newer than its inputs is done.
set -euo pipefail
step=$1 command=$2 cache=$3 config=$4 folder=$5 shards=$6
cwmetric=${CWMETRIC:-cwmetric}
if [[ ! $shards =~ ^[1-9][0-9]*$ ]]; then
    echo "job.sh: SHARDS is $shards. Give a whole number above 0." >&2
    exit 2
fi

file_of() { echo "$folder/$command-$1-of-$shards.h5"; }

is_done() {
    local output=$1 input
    shift
    for input in "$cache" "$config" "$@"; do
        [[ -e $output && -e $input && ! $input -nt $output ]] || return 1
    done
}

case $step in
shard)
    index=${7:-+0}
    [[ $index != +* ]] || index=$((SLURM_ARRAY_TASK_ID + index))
    mkdir -p "$folder"
    is_done "$(file_of "$index")" ||
        exec "$cwmetric" "$command" "$cache" --config "$config" --shard "$index/$shards" \
            -o "$(file_of "$index")"
    ;;
missing)
    for ((index = 0; index < shards; index++)); do
        is_done "$(file_of "$index")" || echo "$index"
    done
    ;;
merge)
    files=()
    for ((index = 0; index < shards; index++)); do files+=("$(file_of "$index")"); done
    is_done "$folder/merged.h5" "${files[@]}" ||
        exec "$cwmetric" merge "${files[@]}" -o "$folder/merged.h5"
    ;;
*)
    echo "job.sh: unknown step $step" >&2
    exit 2
    ;;
esac
