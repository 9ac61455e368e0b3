{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "rosette.name" . }}
  labels:
    {{- include "rosette.labels" . | nindent 4 }}
    {{- with .Values.podMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels: {{- include "rosette.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: http
      {{- if .Values.secrets.clientTLS }}
      scheme: https
      tlsConfig: {{- toYaml .Values.podMonitor.tlsConfig | nindent 8 }}
      {{- end }}
      # A pod's address changes at each restart, and its name is the node's id.
      relabelings:
        - {sourceLabels: [__meta_kubernetes_pod_name], targetLabel: instance}
{{- end }}
