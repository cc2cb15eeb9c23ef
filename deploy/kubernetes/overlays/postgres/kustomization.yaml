# The human oracle, with two replicas of each server and all state in PostgreSQL.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../human]
patches:
  - target: {kind: PersistentVolumeClaim}
    patch: |-
      $patch: delete
      apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: {name: every-claim}
  - target: {kind: Deployment}
    patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: every-deployment}
      spec:
        replicas: 2
        strategy: {type: RollingUpdate}
        template:
          spec:
            containers:
              - name: server
                env:
                  - {name: SAMECLUSTER_STORE, value: "@/secrets/jobs-url"}
                  - {name: SAMECLUSTER_QUEUE, value: "@/secrets/review-url"}
            volumes:
              - {name: state, persistentVolumeClaim: null, emptyDir: {}}
