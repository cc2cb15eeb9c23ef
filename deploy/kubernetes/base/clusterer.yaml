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
            # Two jobs of this size fit the memory limit.
            - {name: SAMECLUSTER_MAX_PAIRS, value: "20000000"}
          ports:
            - {name: grpc, containerPort: 50051}
          # A server is not healthy while it reads its files or solves.
          startupProbe: {grpc: {port: 50051}, periodSeconds: 2, failureThreshold: 450}
          livenessProbe: {grpc: {port: 50051}, timeoutSeconds: 10, failureThreshold: 6}
          readinessProbe: {grpc: {port: 50051, service: samecluster.v1.ClustererService}, timeoutSeconds: 5}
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
