{{/* Values that would cost the quorum. */}}
{{- define "seatkeeper.refuseUnsafeValues" -}}
{{- if lt (int .Values.replicas) 3 }}
{{- fail "replicas must be at least 3. The first three pods found the cluster and hold its votes, so fewer would lose the quorum or never have one" }}
{{- end }}
{{- if and .Values.tls.peer.optional (not .Values.tls.peer.secretName) }}
{{- fail "tls.peer.optional needs tls.peer.secretName" }}
{{- end }}
{{- end }}

{{/*
Upgrades that would cost the quorum, or would leave a restarted pod unable to reach the others. They are judged
against what is running, which `helm template` cannot see.
*/}}
{{- define "seatkeeper.refuseUnsafeUpgrade" -}}
{{- $name := include "seatkeeper.name" . }}
{{- with $running := lookup "apps/v1" "StatefulSet" .Release.Namespace $name }}

{{- $oldName := dig "metadata" "annotations" "seatkeeper/cluster-name" "" $running }}
{{- if ne $oldName (include "seatkeeper.clusterName" $) }}
{{- fail (printf "clusterName cannot change from %s, because a restarted node would not talk to the others" $oldName) }}
{{- end }}

{{- $oldTls := dig "metadata" "annotations" "seatkeeper/peer-tls" "off" $running }}
{{- $newTls := include "seatkeeper.peerTls" $ }}
{{- if and (ne $oldTls $newTls) (ne $oldTls "optional") (ne $newTls "optional") }}
{{- fail "peer TLS cannot be turned on or off in one step, because nodes with and without it do not talk. Upgrade with tls.peer.secretName and tls.peer.optional=true first, and wait for the rollout" }}
{{- end }}
{{- $isRollingOut := lt (dig "status" "updatedReplicas" 0 $running | int) (dig "status" "replicas" 0 $running | int) }}
{{- if and (eq $oldTls "optional") (eq $newTls "required") $isRollingOut }}
{{- fail "some pods have yet to restart with tls.peer.optional=true. Wait for `kubectl rollout status`, and upgrade again" }}
{{- end }}

{{- if lt (int $.Values.replicas) (int $running.spec.replicas) }}
{{- range $ordinal := until (min 3 (dig "status" "replicas" 0 $running) | int) }}
{{- $podName := printf "%s-%d" $name $ordinal }}
{{- $isReady := false }}
{{- range dig "status" "conditions" list (lookup "v1" "Pod" $.Release.Namespace $podName) }}
{{- $isReady = or $isReady (and (eq .type "Ready") (eq .status "True")) }}
{{- end }}
{{- if not $isReady }}
{{- fail (printf "%s is not ready, so a pod that would be removed may hold its vote. Scale down once the first three pods are ready" $podName) }}
{{- end }}
{{- end }}
{{- end }}

{{- end }}
{{- end }}
