apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "seatkeeper.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
spec:
  # However many pods there are, any two of them may be voters.
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "seatkeeper.nodeLabels" . | nindent 6 }}
