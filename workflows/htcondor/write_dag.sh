#!/usr/bin/env bash
# Print the DAG of a campaign: a node for each shard, then their merge. Run it in this folder.
#
#   write_dag.sh COMMAND CACHE CONFIG FOLDER SHARDS [ACCOUNTING GROUP]
#   ./write_dag.sh mismatch-test data.h5 ../campaign.toml results 8 > campaign.dag
set -euo pipefail
if (($# < 5 || $# > 6)) || [[ ! $5 =~ ^[1-9][0-9]*$ ]]; then
    sed -n '2,5s/^# \{0,1\}//p' "$0" >&2
    exit 2
fi
if [[ $* == *[\"\'\\\$]* ]]; then
    echo "write_dag.sh: a quote, backslash or \$ would not reach the job as it is. Rename the file." >&2
    exit 2
fi
shards=$5 group=${6:-}
accounting='# VARS ALL_NODES accounting_group="..."'
[[ -z $group ]] || accounting="VARS ALL_NODES accounting_group=\"$group\""

cat <<END
# A campaign on HTCondor, for a pool with a shared file system. In this folder, with cwmetric on
# the PATH:
#
#   condor_submit_dag campaign.dag
#
# After a failure, submit it again. For another number of shards, run write_dag.sh.

# DAGMan hands its jobs only those variables that it was told to keep.
ENV GET PATH HOME CWMETRIC XDG_CACHE_HOME NUMBA_CACHE_DIR

JOB merge merge.sub
END
for ((index = 0; index < shards; index++)); do
    cat <<END

JOB shard$index shard.sub
VARS shard$index shard="$index"
PARENT shard$index CHILD merge
END
done
cat <<END

# Status 2 is bad usage, which a retry cannot mend.
RETRY ALL_NODES 2 UNLESS-EXIT 2
VARS ALL_NODES study="$1" cache="$2" config="$3" folder="$4" shards="$shards"

# LIGO's pools refuse a job without an accounting group.
$accounting
END
