#!/usr/bin/env bash
# Run `mijax train` on every worker of an existing TPU VM. Run it again to resume.
#
#   TPU=NAME ZONE=ZONE launch/tpu.sh [--dry-run] WORKDIR --config=NAME[:DATASET] [--config.KEY=VALUE ...]
#
# The checkout's last commit is installed on the workers. WORKDIR and data.path are paths there;
# with several workers, WORKDIR must be on a file system that they all mount.
# Settings, from the environment: TPU, ZONE, PYTHON (the workers' interpreter, 3.11 or later).
set -euo pipefail

dry_run=false
if [[ ${1:-} == --dry-run ]]; then
    dry_run=true
    shift
fi
if (($# < 2)) || [[ $1 == -* || -z ${TPU:-} || -z ${ZONE:-} ]]; then
    echo "usage: TPU=NAME ZONE=ZONE $0 [--dry-run] WORKDIR --config=NAME[:DATASET] [...]" >&2
    exit 2
fi
workdir=$1
shift

run() {
    if $dry_run; then
        printf '%q ' "$@"
        echo
    else
        "$@"
    fi
}

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
checkout=$(dirname -- "$(realpath -- "$0")")/..
workers=(--zone="$ZONE" --worker=all)
pip="mijax-venv/bin/pip install --quiet"
install="${PYTHON:-python3} -m venv mijax-venv && $pip './mijax.tar.gz[tpu]'"
install+=" && $pip --force-reinstall --no-deps ./mijax.tar.gz"
train=$(printf '%q ' mijax-venv/bin/mijax train --workdir="$workdir" --config.run.distributed=True "$@")

run git -C "$checkout" archive --prefix=mijax/ --output="$scratch/mijax.tar.gz" HEAD
run gcloud compute tpus tpu-vm scp "$scratch/mijax.tar.gz" "$TPU:" "${workers[@]}"
run gcloud compute tpus tpu-vm ssh "$TPU" "${workers[@]}" --command="$install"
run gcloud compute tpus tpu-vm ssh "$TPU" "${workers[@]}" --command="$train"
