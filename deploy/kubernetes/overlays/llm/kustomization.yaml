# The records' fields go to the address in the config map `samecluster-llm`. There is no default.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
patches:
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: oracle}
      spec:
        template:
          spec:
            # Time to drain, and then to store the replies that are paid for.
            terminationGracePeriodSeconds: 45
            containers:
              - name: server
                args: [llm]
                envFrom:
                  - configMapRef: {name: samecluster-llm}
                  - secretRef: {name: samecluster-llm, optional: true}
                env:
                  - {name: SAMECLUSTER_LLM_STORE, value: /state/llm.db}
