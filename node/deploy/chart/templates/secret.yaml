{{- if not .Values.existingSecret }}
{{- $existing := dig "data" dict (lookup "v1" "Secret" .Release.Namespace (include "seatkeeper.name" .)) }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "seatkeeper.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
  annotations:
    # It stays with the volumes after an uninstall, so that apps keep working after the next install.
    helm.sh/resource-policy: keep
type: Opaque
data:
  {{- range $key := list "admin-token" "app-token" "cluster-secret" }}
  {{ $key }}: {{ get $existing $key | default (randAlphaNum 48 | b64enc) | quote }}
  {{- end }}
{{- end }}
