{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "seatkeeper.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "seatkeeper.nodeLabels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: 7200
      from:
        - podSelector:
            matchLabels: {{- include "seatkeeper.nodeLabels" . | nindent 14 }}
        {{- with .Values.networkPolicy.peerFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    - ports:
        - port: 7100
      from:
        - podSelector:
            matchLabels: {{- include "seatkeeper.releaseLabels" . | nindent 14 }}
        {{- with .Values.networkPolicy.apiFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
