apiVersion: v1
kind: Service
metadata:
  name: {{ include "seatkeeper.name" . }}-peers
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
spec:
  clusterIP: None
  # A node is not ready until it has found its peers, so their names must exist before that.
  publishNotReadyAddresses: true
  selector: {{- include "seatkeeper.nodeLabels" . | nindent 4 }}
  ports:
    - { name: peer, port: 7200, targetPort: peer }
    - { name: api, port: 7100, targetPort: api }
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "seatkeeper.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  publishNotReadyAddresses: {{ .Values.service.publishNotReadyAddresses }}
  selector: {{- include "seatkeeper.nodeLabels" . | nindent 4 }}
  ports:
    - { name: api, port: {{ .Values.service.port }}, targetPort: api }
