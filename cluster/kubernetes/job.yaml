# One sweep under the Dask operator. It starts a scheduler and workers, runs the command, and removes them.
# It needs the Secrets `trialsweep-tls` and `trialsweep-aws` and the ConfigMap `trialsweep-spec`: see docs/cluster.md.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: trialsweep
spec:
  job:
    spec:
      containers:
        - name: job
          image: &image registry.example/trialsweep:0.1.0
          args: [trialsweep, run, /spec/spec.toml, -o, "s3://my-bucket/results.zarr", --scheduler, &address "tls://trialsweep-scheduler:8786"]
          env: &tls
            - { name: DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION, value: "True" }
            - { name: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, value: /tls/ca.pem }
            - { name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT, value: /tls/node.pem }
            - { name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY, value: /tls/node.key }
            - { name: DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT, value: /tls/node.pem }
            - { name: DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY, value: /tls/node.key }
            - { name: DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT, value: /tls/node.pem }
            - { name: DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY, value: /tls/node.key }
          envFrom: &aws
            - secretRef: { name: trialsweep-aws }
          volumeMounts:
            - &mount { name: tls, mountPath: /tls, readOnly: true }
            - { name: spec, mountPath: /spec, readOnly: true }
      volumes:
        - &volume { name: tls, secret: { secretName: trialsweep-tls } }
        - { name: spec, configMap: { name: trialsweep-spec } }
  cluster:
    spec:
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler, --protocol, tls, --interface, eth0, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
              env: *tls
              ports:
                - { name: tcp-comm, containerPort: 8786 }
              readinessProbe:
                tcpSocket: { port: 8786 }
              volumeMounts: [*mount]
          volumes: [*volume]
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: trialsweep
            dask.org/component: scheduler
          ports:
            - { name: tcp-comm, port: 8786, targetPort: tcp-comm }
      worker:
        replicas: 8
        spec:
          containers:
            - name: worker
              image: *image
              args: [dask, worker, *address, --name, $(DASK_WORKER_NAME), --protocol, tls, --interface, eth0, --nthreads, "1", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
              env: *tls
              envFrom: *aws
              resources:
                requests: { cpu: "1", memory: 1Gi }
                limits: { memory: 1Gi }
              volumeMounts: [*mount]
          volumes: [*volume]
