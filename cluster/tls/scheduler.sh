#!/bin/sh
# Starts a scheduler that listens on one address and speaks only TLS. Needs DASK_CONFIG from certificates.sh.
set -eu
: "${DASK_CONFIG:?run certificates.sh, and export what it prints}"
exec dask scheduler --protocol tls --host "${1:?usage: scheduler.sh THIS-ADDRESS [PORT]}" --port "${2:-8786}" \
    --no-dashboard --dashboard-address 127.0.0.1:0
