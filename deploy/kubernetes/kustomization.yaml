# A fleet: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: relay87
resources:
  - namespace.yaml
  - north.yaml # one file for each relay: copy it, and change the name and the settings
images:
  - name: relay87
    newName: registry.example/relay87
    newTag: 0.2.0
