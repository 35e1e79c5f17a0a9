{{- include "seatkeeper.refuseUnsafeValues" . }}
{{- include "seatkeeper.refuseUnsafeUpgrade" . }}
{{- $name := include "seatkeeper.name" . }}
{{- $domain := include "seatkeeper.peerDomain" . }}
{{- $scheme := ternary "HTTP" "HTTPS" (empty .Values.tls.api.secretName) }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "seatkeeper.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "seatkeeper.labels" . | nindent 4 }}
  annotations:
    seatkeeper/cluster-name: {{ include "seatkeeper.clusterName" . | quote }}
    seatkeeper/peer-tls: {{ include "seatkeeper.peerTls" . | quote }}
spec:
  replicas: {{ .Values.replicas }}
  serviceName: {{ $name }}-peers
  # No pod is ready before a majority runs, so they must start together. Updates still go one pod at a time.
  podManagementPolicy: Parallel
  updateStrategy:
    type: RollingUpdate
  selector:
    matchLabels: {{- include "seatkeeper.nodeLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "seatkeeper.nodeLabels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "seatkeeper.podSpec" . | nindent 6 }}
      terminationGracePeriodSeconds: 45
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
      {{- with .Values.affinity }}
      affinity: {{- toYaml . | nindent 8 }}
      {{- end }}
      topologySpreadConstraints:
        {{- range $key, $action := dict "kubernetes.io/hostname" .Values.spread.hosts "topology.kubernetes.io/zone" .Values.spread.zones }}
        - topologyKey: {{ $key }}
          maxSkew: 1
          whenUnsatisfiable: {{ $action }}
          labelSelector:
            matchLabels: {{- include "seatkeeper.nodeLabels" $ | nindent 14 }}
        {{- end }}
      containers:
        - name: seatkeeper
          {{- include "seatkeeper.container" . | nindent 10 }}
          args:
            - serve
            - --name=$(POD_NAME)
            - --cluster-name={{ include "seatkeeper.clusterName" . }}
            - --data-dir=/data/node
            - --listen={{ .Values.bindAddress }}:7100
            - --peer-listen={{ .Values.bindAddress }}:7200
            - --advertise=$(POD_NAME).{{ $domain }}:7200
            # The list never changes, so scaling restarts no pod, and the votes stay on the pods that are removed last.
            - --peers={{ $name }}-0.{{ $domain }}:7200,{{ $name }}-1.{{ $domain }}:7200,{{ $name }}-2.{{ $domain }}:7200
            - --cluster-secret-file=/secrets/cluster-secret
            - --app-token-file=/secrets/app-token
            {{- if .Values.tls.api.secretName }}
            - --tls-cert=/tls/api/tls.crt
            - --tls-key=/tls/api/tls.key
            {{- end }}
            {{- if .Values.tls.peer.secretName }}
            - --peer-tls-cert=/tls/peer/tls.crt
            - --peer-tls-key=/tls/peer/tls.key
            - --peer-tls-ca=/tls/peer/ca.crt
            {{- end }}
            {{- if .Values.tls.peer.optional }}
            - --peer-tls-optional
            {{- end }}
            {{- range $key, $value := .Values.settings }}
            {{- /* Helm reads every number as a float, and would write a million as 1e+06. */}}
            - {{ printf "--%s=%v" (replace "_" "-" $key) (ternary (int64 $value) $value (kindIs "float64" $value)) | quote }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            # These are variables, so that `kubectl exec POD -- seatkeeper status` finds them too.
            - name: SEATKEEPER_ADMIN_TOKEN_FILE
              value: /secrets/admin-token
            {{- if .Values.tls.api.secretName }}
            - name: SEATKEEPER_ENDPOINTS
              value: {{ include "seatkeeper.apiUrl" . }}
            - name: SEATKEEPER_CA_CERT
              value: /tls/api/ca.crt
            {{- end }}
          ports:
            - name: api
              containerPort: 7100
            - name: peer
              containerPort: 7200
          # A node answers only once it has read its disk.
          startupProbe:
            httpGet: { path: /livez, port: api, scheme: {{ $scheme }} }
            periodSeconds: 1
            failureThreshold: 600
          # This does not depend on the quorum. Restarting the nodes that are left would only prolong an outage.
          livenessProbe:
            httpGet: { path: /livez, port: api, scheme: {{ $scheme }} }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # An election is over before this has failed three times.
          readinessProbe:
            httpGet: { path: /readyz, port: api, scheme: {{ $scheme }} }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          {{- if semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version }}
          # The Service goes on sending calls to a pod for a moment after its deletion.
          lifecycle:
            preStop:
              sleep:
                seconds: 5
          {{- end }}
          resources: {{- toYaml .Values.resources | nindent 12 }}
          # The Secrets are mounted whole, since a subPath would never see a change.
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: secrets, mountPath: /secrets, readOnly: true }
            {{- range $port, $tls := .Values.tls }}
            {{- if $tls.secretName }}
            - { name: tls-{{ $port }}, mountPath: /tls/{{ $port }}, readOnly: true }
            {{- end }}
            {{- end }}
      volumes:
        - name: secrets
          secret:
            secretName: {{ include "seatkeeper.secretName" . | quote }}
            defaultMode: 0440
        {{- range $port, $tls := .Values.tls }}
        {{- if $tls.secretName }}
        - name: tls-{{ $port }}
          secret:
            secretName: {{ $tls.secretName | quote }}
            defaultMode: 0440
        {{- end }}
        {{- end }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.persistence.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.persistence.size }}
