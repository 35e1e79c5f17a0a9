{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "seatkeeper.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge (include "seatkeeper.labels" . | fromYaml) .Values.podMonitor.labels | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "seatkeeper.nodeLabels" . | nindent 6 }}
  podMetricsEndpoints:
    - port: api
      path: /metrics
      interval: {{ .Values.podMonitor.interval }}
      {{- with .Values.tls.api.secretName }}
      scheme: https
      tlsConfig:
        serverName: {{ include "seatkeeper.apiHost" $ }}
        ca:
          secret: { name: {{ . | quote }}, key: ca.crt }
      {{- end }}
{{- end }}
