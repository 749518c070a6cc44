#!/bin/sh
# Starts workers on this machine: by default, one for each core. Needs DASK_CONFIG from certificates.sh.
set -eu
: "${DASK_CONFIG:?run certificates.sh, and export what it prints}"
usage="usage: worker.sh tls://SCHEDULER:PORT THIS-ADDRESS [WORKERS]"
exec dask worker "${1:?$usage}" --protocol tls --host "${2:?$usage}" --nworkers "${3:-$(getconf _NPROCESSORS_ONLN)}" \
    --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
