{{/* Short enough for "-replica" to fit a StatefulSet's name, which has 52 characters. */}}
{{- define "rosette.name" -}}
{{- ternary .Release.Name (print .Release.Name "-rosette") (contains "rosette" .Release.Name) | trunc 44 | trimSuffix "-" -}}
{{- end }}

{{- define "rosette.selector" -}}
app.kubernetes.io/name: rosette
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "rosette.labels" -}}
{{ include "rosette.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end }}

{{/* What follows a pod's name in its peer address. */}}
{{- define "rosette.peerSuffix" -}}
.{{ include "rosette.name" . }}-peers.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}:7001
{{- end }}

{{/*
The first three replicas form the cluster, and every other node joins through them.
So more or fewer nodes change no pod's arguments, and restart none.
*/}}
{{- define "rosette.seeds" -}}
{{- range $i := until (min 3 .Values.replica.count | int) }}
{{- $pod := printf "%s-replica-%d" (include "rosette.name" $) $i }}
{{- if $i }},{{ end }}{{ $pod }}={{ $pod }}{{ include "rosette.peerSuffix" $ }}
{{- end }}
{{- end }}
