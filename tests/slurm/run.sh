#!/usr/bin/env bash
# Start a one-node Slurm on loopback in a scratch folder, run workflows/slurm on it, and stop it.
# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
PATH=$PATH:/usr/sbin
for program in munged mungekey slurmctld slurmd sbatch cwmetric; do
    command -v $program >/dev/null || {
        echo "No $program. Install: apt-get install slurmctld slurmd slurm-client munge" >&2
        exit 1
    }
done

scratch=$(mktemp -d)
chmod 755 "$scratch"
cd "$scratch"
stop() {
    local status=$?
    ((status == 0)) || tail -n 15 ./*.log results/logs/* >&2 || true
    timeout 10 scancel --user "$(id -un)" 2>/dev/null || true
    jobs -p | xargs -r kill
    wait
    rm -rf "$scratch"
}
await() {
    for _ in $(seq 300); do
        "$@" && return
        sleep 1
    done
    echo "Timed out waiting for: $*" >&2
    return 1
}
node_is_idle() { [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

export SLURM_CONF=$scratch/slurm.conf
trap stop EXIT
mkdir state spool
cat >slurm.conf <<CONF
ClusterName=cwmetric
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MaxArraySize=3
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES
CONF
mungekey --create --keyfile "$scratch/munge.key"
munged --foreground --force --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
    --pid-file "$scratch/munged.pid" --seed-file "$scratch/munge.seed" >munged.log 2>&1 &
await test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D -N node >slurmd.log 2>&1 &
await node_is_idle

config=$root/workflows/campaign.toml
submit() { "$root/workflows/slurm/submit.sh" mismatch-test data.h5 "$config" results 4; }
cwmetric ingest-sfts "$root/example_data/runs" -q -o data.h5
cwmetric mismatch-test data.h5 --config "$config" -o local.h5

echo "== With shard 2 made to fail, there must be no merged result. Shard 3 is a second array."
mkdir -p results/mismatch-test-2-of-4.h5
touch -d 2000-01-01 results/mismatch-test-2-of-4.h5
submit
await queue_is_empty
cat results/logs/shard-2.log
test ! -e results/merged.h5

echo "== A second submission must redo shard 2 alone."
rmdir results/mismatch-test-2-of-4.h5
submit | tee submitted.txt
grep -q "shards 2 as job" submitted.txt
await queue_is_empty

python - <<'PYTHON'
from numpy.testing import assert_equal

from cwmetric_cli import read_result

assert_equal(read_result("results/merged.h5").columns, read_result("local.h5").columns)
print("The merged result equals the local one.")
PYTHON
