#!/usr/bin/env bash
# Submit `mijax train` to Slurm, one task per GPU. A pre-empted job saves, is requeued and resumes.
#
#   launch/slurm.sh [--dry-run] WORKDIR --config=NAME[:DATASET] [--config.KEY=VALUE ...]
#
# Settings, from the environment: NODES (1), GPUS per node (1; 0 for CPU nodes), CPUS per task (4),
# TIME (04:00:00), PARTITION, MIJAX (the command). sbatch reads its own, such as SBATCH_ACCOUNT.
set -euo pipefail

if [[ ${1:-} == --in-job ]]; then
    shift
    # Slurm sends USR1 shortly before the time limit. The requeue then sends the tasks SIGTERM.
    trap 'scontrol requeue "$SLURM_JOB_ID"' USR1
    trap : TERM
    srun --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" "$@" &
    tasks=$!
    while true; do
        status=0
        wait "$tasks" || status=$?
        kill -0 "$tasks" 2>/dev/null || exit "$status" # else a signal cut the wait short
    done
fi

dry_run=false
if [[ ${1:-} == --dry-run ]]; then
    dry_run=true
    shift
fi
if (($# < 2)) || [[ $1 == -* ]]; then
    echo "usage: $0 [--dry-run] WORKDIR --config=NAME[:DATASET] [--config.KEY=VALUE ...]" >&2
    exit 2
fi
workdir=$(realpath -m -- "$1")
shift
nodes=${NODES:-1} gpus=${GPUS:-1}
per_node=$((gpus > 0 ? gpus : 1))

command=(sbatch --job-name=mijax --nodes="$nodes" --ntasks-per-node="$per_node"
    --cpus-per-task="${CPUS:-4}" --time="${TIME:-04:00:00}" --requeue --signal=B:USR1@120
    --open-mode=append --output="$workdir/slurm-%j.log")
((gpus == 0)) || command+=(--gres="gpu:$gpus")
[[ -z ${PARTITION:-} ]] || command+=(--partition="$PARTITION")
command+=("$(realpath -- "$0")" --in-job "${MIJAX:-mijax}" train --workdir="$workdir" "$@")
((nodes * per_node == 1)) || command+=(--config.run.distributed=True)

if $dry_run; then
    printf '%q ' "${command[@]}"
    echo
else
    mkdir -p -- "$workdir"
    "${command[@]}"
fi
