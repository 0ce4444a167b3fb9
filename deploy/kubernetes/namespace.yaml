apiVersion: v1
kind: Namespace
metadata:
  name: relay87
  labels:
    # The baseline profile allows neither the host's network nor NET_RAW.
    pod-security.kubernetes.io/enforce: privileged
