# Mounts the claim that holds an oracle's file.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: Deployment, name: oracle}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: inputs, mountPath: /inputs, readOnly: true}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: inputs, persistentVolumeClaim: {claimName: samecluster-inputs, readOnly: true}}
