apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base, review.yaml]
patches:
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: oracle}
      spec:
        template:
          spec:
            containers:
              - name: server
                args: [human]
                env:
                  - {name: SAMECLUSTER_QUEUE, value: /state/review.db}
                  - {name: SAMECLUSTER_REVIEW_LISTEN, value: "0.0.0.0:8080"}
                  # Right for `kubectl port-forward`. Behind an ingress, give its address.
                  - {name: SAMECLUSTER_PUBLIC_URL, value: "http://localhost:8080"}
