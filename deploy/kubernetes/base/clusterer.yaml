apiVersion: apps/v1
kind: Deployment
metadata:
  name: clusterer
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: samecluster-clusterer}
  template:
    metadata:
      labels: {app.kubernetes.io/name: samecluster-clusterer}
    spec:
      containers:
        - name: server
          command: [clusterer, serve]
          env:
            - {name: SAMECLUSTER_LISTEN, value: "0.0.0.0:50051"}
            - {name: SAMECLUSTER_TOKEN_FILE, value: /secrets/clusterer-token}
            - {name: SAMECLUSTER_STORE, value: /state/jobs.db}
            - {name: SAMECLUSTER_ORACLES, value: "main=http://oracle:50052"}
            - {name: SAMECLUSTER_ORACLE_TOKEN_FILE, value: /secrets/oracle-token}
          ports:
            - {name: grpc, containerPort: 50051}
          # It listens only once it has read its oracles' files. A restart would not mend a failing store.
          startupProbe: {grpc: {port: 50051, service: liveness}, periodSeconds: 2, failureThreshold: 450}
          livenessProbe: {grpc: {port: 50051, service: liveness}, timeoutSeconds: 10, failureThreshold: 6}
          readinessProbe: {grpc: {port: 50051, service: samecluster.v1.ClustererService}, timeoutSeconds: 5}
          # Jobs are admitted and queued to fit the memory limit.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 4Gi}
      volumes:
        - {name: state, persistentVolumeClaim: {claimName: clusterer-state}}
---
apiVersion: v1
kind: Service
metadata:
  name: clusterer
spec:
  selector: {app.kubernetes.io/name: samecluster-clusterer}
  ports:
    - {name: grpc, port: 50051, appProtocol: kubernetes.io/h2c}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: clusterer-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
