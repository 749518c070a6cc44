#!/bin/sh
# Makes a certificate authority, one certificate that it signs, and a Dask configuration that requires them.
# Whoever holds the folder can run code on the cluster, so share it only with the cluster's own machines.
set -eu
umask 077
mkdir "${1:?usage: certificates.sh NEW-FOLDER}"
cd "$1"

key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
openssl req -x509 $key -days 365 -subj /CN=trialsweep-authority -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem
openssl req -x509 $key -days 365 -subj /CN=trialsweep -addext basicConstraints=CA:FALSE \
    -CA ca.pem -CAkey ca.key -keyout node.key -out node.pem
rm ca.key

cat > dask.yaml <<YAML
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: "$PWD/ca.pem"
      scheduler: &node { cert: "$PWD/node.pem", key: "$PWD/node.key" }
      worker: *node
      client: *node
YAML
echo "On every machine: export DASK_CONFIG='$PWD/dask.yaml'"
