{{- define "seatkeeper.bindingPod" -}}
metadata:
  labels: {{- include "seatkeeper.backupLabels" . | nindent 4 }}
spec:
  {{- include "seatkeeper.podSpec" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: bind
      {{- include "seatkeeper.container" . | nindent 6 }}
      args: [--version]
      resources:
        requests: { cpu: 50m, memory: 64Mi }
      volumeMounts:
        - { name: backups, mountPath: /backups }
  volumes:
    - name: backups
      persistentVolumeClaim:
        claimName: {{ include "seatkeeper.name" . }}-backup
{{- end }}

{{- if .Values.backup.enabled }}
{{- if not .Values.backup.existingClaim }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "seatkeeper.name" . }}-backup
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.backup.storageClass }}
  storageClassName: {{ . | quote }}
  {{- end }}
  resources:
    requests:
      storage: {{ .Values.backup.size }}
---
# Most storage classes bind a claim only when a pod mounts it, and `helm --wait` fails on a claim that is not bound.
# This job mounts it once. A job cannot be changed, so its name changes with its contents.
{{- $pod := include "seatkeeper.bindingPod" . }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "seatkeeper.name" . }}-bind-{{ sha256sum $pod | trunc 8 }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
spec:
  template:
    {{- $pod | nindent 4 }}
---
{{- end }}
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ include "seatkeeper.name" . }}-backup
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
spec:
  schedule: {{ .Values.backup.schedule | quote }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      # A job that hung would keep every later one from starting.
      activeDeadlineSeconds: 1800
      template:
        metadata:
          labels: {{- include "seatkeeper.backupLabels" . | nindent 12 }}
        spec:
          {{- include "seatkeeper.podSpec" . | nindent 10 }}
          restartPolicy: Never
          containers:
            - name: backup
              {{- include "seatkeeper.container" . | nindent 14 }}
              args:
                - backup
                - /backups
                - --keep={{ int64 .Values.backup.keep }}
                - --endpoints={{ include "seatkeeper.apiUrl" . }}
                - --token-file=/secrets/admin-token
                {{- if .Values.tls.api.secretName }}
                - --ca-cert=/tls/ca.crt
                {{- end }}
              resources:
                requests: { cpu: 50m, memory: 64Mi }
              volumeMounts:
                - { name: backups, mountPath: /backups }
                - { name: secrets, mountPath: /secrets, readOnly: true }
                {{- if .Values.tls.api.secretName }}
                - { name: tls, mountPath: /tls, readOnly: true }
                {{- end }}
          volumes:
            - name: backups
              persistentVolumeClaim:
                claimName: {{ .Values.backup.existingClaim | default (printf "%s-backup" (include "seatkeeper.name" .)) | quote }}
            - name: secrets
              secret:
                secretName: {{ include "seatkeeper.secretName" . | quote }}
                defaultMode: 0440
                items: [{ key: admin-token, path: admin-token }]
            {{- with .Values.tls.api.secretName }}
            - name: tls
              secret:
                secretName: {{ . | quote }}
                items: [{ key: ca.crt, path: ca.crt }]
            {{- end }}
{{- end }}
