apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - overlays/human # or truth, votes, ilp, postgres
images:
  - {name: samecluster, newName: samecluster, newTag: 0.1.0}
