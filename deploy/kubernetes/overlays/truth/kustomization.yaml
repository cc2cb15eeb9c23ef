apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
components: [../../inputs]
patches:
  - target: {kind: Deployment, name: oracle}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/args
        value: [truth, /inputs/truth.csv]
