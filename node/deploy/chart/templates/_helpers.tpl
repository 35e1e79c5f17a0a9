{{/* It is cut short, so that the longest name made from it fits a CronJob's 52 characters. */}}
{{- define "seatkeeper.name" -}}
{{- $name := ternary .Release.Name (printf "%s-seatkeeper" .Release.Name) (contains "seatkeeper" .Release.Name) -}}
{{- if gt (len $name) 45 -}}
{{- $name = printf "%s-%s" (trunc 36 $name | trimSuffix "-") (sha256sum $name | trunc 8) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{- define "seatkeeper.clusterName" -}}
{{- .Values.clusterName | default (printf "%s.%s" .Release.Namespace (include "seatkeeper.name" .)) -}}
{{- end }}

{{- define "seatkeeper.peerDomain" -}}
{{ include "seatkeeper.name" . }}-peers.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{- define "seatkeeper.apiHost" -}}
{{ include "seatkeeper.name" . }}.{{ .Release.Namespace }}.svc
{{- end }}

{{- define "seatkeeper.apiUrl" -}}
{{ if .Values.tls.api.secretName }}https{{ else }}http{{ end }}://{{ include "seatkeeper.apiHost" . }}:{{ .Values.service.port }}
{{- end }}

{{- define "seatkeeper.secretName" -}}
{{- .Values.existingSecret | default (include "seatkeeper.name" .) -}}
{{- end }}

{{- define "seatkeeper.peerTls" -}}
{{- if not .Values.tls.peer.secretName }}off{{ else if .Values.tls.peer.optional }}optional{{ else }}required{{ end -}}
{{- end }}

{{- define "seatkeeper.releaseLabels" -}}
app.kubernetes.io/name: seatkeeper
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "seatkeeper.nodeLabels" -}}
{{ include "seatkeeper.releaseLabels" . }}
app.kubernetes.io/component: node
{{- end }}

{{- define "seatkeeper.backupLabels" -}}
{{ include "seatkeeper.releaseLabels" . }}
app.kubernetes.io/component: backup
{{- end }}

{{- define "seatkeeper.labels" -}}
{{ include "seatkeeper.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* What the nodes' pods and the backups' have in common. */}}
{{- define "seatkeeper.podSpec" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext: {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- range $key := list "imagePullSecrets" "nodeSelector" "tolerations" }}
{{- with index $.Values $key }}
{{ $key }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{- define "seatkeeper.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}
