apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-deployment
spec:
  replicas: 1
  # A SQLite file has one writer.
  strategy: {type: Recreate}
  template:
    metadata:
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: samecluster:0.1.0
          env:
            - {name: SAMECLUSTER_METRICS_LISTEN, value: "0.0.0.0:9464"}
            - {name: SAMECLUSTER_PUBLIC_METRICS, value: "true"}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: secrets, secret: {secretName: samecluster}}
        - {name: scratch, emptyDir: {}}
