apiVersion: v1
kind: Service
metadata:
  name: review
spec:
  selector: {app.kubernetes.io/name: samecluster-oracle}
  ports:
    - {name: http, port: 8080}
