apiVersion: apps/v1
kind: Deployment
metadata:
  name: oracle
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: samecluster-oracle}
  template:
    metadata:
      labels: {app.kubernetes.io/name: samecluster-oracle}
    spec:
      containers:
        - name: server
          command: [oracle-server]
          env:
            - {name: SAMECLUSTER_LISTEN, value: "0.0.0.0:50052"}
            - {name: SAMECLUSTER_TOKEN_FILE, value: /secrets/oracle-token}
          ports:
            - {name: grpc, containerPort: 50052}
          # A server is not healthy while it reads its files or solves.
          startupProbe: {grpc: {port: 50052}, periodSeconds: 2, failureThreshold: 450}
          livenessProbe: {grpc: {port: 50052}, timeoutSeconds: 10, failureThreshold: 6}
          readinessProbe: {grpc: {port: 50052, service: samecluster.v1.OracleService}, timeoutSeconds: 5}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {cpu: "2", memory: 2Gi}
      volumes:
        - {name: state, persistentVolumeClaim: {claimName: oracle-state}}
---
apiVersion: v1
kind: Service
metadata:
  name: oracle
spec:
  selector: {app.kubernetes.io/name: samecluster-oracle}
  ports:
    - {name: grpc, port: 50052, appProtocol: kubernetes.io/h2c}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: oracle-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
