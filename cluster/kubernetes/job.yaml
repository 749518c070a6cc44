# One sweep under the Dask operator. It starts a scheduler and workers, runs the command, and removes them.
# It needs the Secrets `trialsweep-tls` and `trialsweep-aws` and the ConfigMap `trialsweep-spec`: see docs/cluster.md.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: trialsweep
spec:
  job:
    spec:
      # The operator removes the workers only when this pod has succeeded or failed. One that restarts never does.
      restartPolicy: Never
      # Also ends a run whose workers never come. Raise it for a sweep of more than a day.
      activeDeadlineSeconds: 86400
      # The operator starts this pod together with the scheduler, which may still be waiting for a node or its image.
      initContainers:
        - name: wait-for-scheduler
          image: &image registry.example/trialsweep:0.1.0
          command:
            - python
            - -c
            - |
              import socket, sys, time
              host, port, seconds = sys.argv[1:]
              deadline = time.monotonic() + float(seconds)
              while time.monotonic() < deadline:
                  try:
                      socket.create_connection((host, int(port)), timeout=5).close()
                      sys.exit(0)
                  except OSError:
                      time.sleep(1)
              sys.exit(f"No scheduler answered at {host}:{port} in {seconds} s. See its pod's events and log.")
          args: [trialsweep-scheduler, "8786", "900"]
      containers:
        - name: job
          image: *image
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
                - { name: tcp-comm, containerPort: 8786, protocol: TCP }
              readinessProbe:
                tcpSocket: { port: tcp-comm }  # the operator's schema takes only a name
              volumeMounts: [*mount]
          volumes: [*volume]
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: trialsweep
            dask.org/component: scheduler
          ports:
            - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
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
