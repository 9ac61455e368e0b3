{{- range $role := list "replica" "query" }}
{{- if (get $.Values $role).count }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "rosette.name" $ }}-{{ $role }}
  labels: {{- include "rosette.labels" $ | nindent 4 }}
spec:
  # However many replicas there are, any two of them may be a shard's quorum.
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "rosette.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $role }}
{{- end }}
{{- end }}
