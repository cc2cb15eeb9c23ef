apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
components: [../../inputs]
patches:
  - target: {kind: Deployment, name: oracle}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/args
        value: [ilp, /inputs/pairs.csv, --solution=/state/ilp.json, --time-limit=600]
