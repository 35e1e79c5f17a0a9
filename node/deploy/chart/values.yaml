image:
  # Build the image from node/deploy/Containerfile, push it to your registry, and name it here.
  repository: localhost/seatkeeper
  # The default is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# At least 3, since two nodes tolerate no failure. The first three vote. The others serve every call, and stand in
# for a voter that is gone.
replicas: 3

# Nodes with different names never talk to each other. The default is the namespace and the StatefulSet's name.
clusterName: ""
clusterDomain: cluster.local
# "[::]" on a cluster whose pods have only IPv6.
bindAddress: 0.0.0.0

# Further flags of `seatkeeper serve`, by their keys in the config file, such as `log_format: json`.
settings: {}

# A Secret of your own with the keys admin-token, app-token and cluster-secret. Without it the chart generates one.
# Give one if a tool renders the chart with `helm template`, as Argo CD does, or each render makes new secrets.
existingSecret: ""

persistence:
  # Leave room for twice the state.
  size: 4Gi
  # The default is the cluster's own.
  storageClass: ""

service:
  port: 7100
  annotations: {}
  # No pod is ready without a quorum. Set this if apps ask for the last known answer, so that they still reach a node.
  publishNotReadyAddresses: false

# Each Secret has the keys tls.crt, tls.key and ca.crt, as cert-manager writes them.
tls:
  api:
    # Its certificate names the Service: NAME.NAMESPACE.svc
    secretName: ""
  peer:
    # Its certificate names *.NAME-peers.NAMESPACE.svc.CLUSTER-DOMAIN, for servers and clients.
    secretName: ""
    # To turn peer TLS on or off in a running cluster, upgrade once with this set, and then once without.
    optional: false

networkPolicy:
  enabled: false
  # Who may call the API and scrape the metrics, as a NetworkPolicy's `from`.
  apiFrom:
    - podSelector: {}
  # Who may use the peer port beside the chart's nodes: apps that embed a learner.
  peerFrom: []

podMonitor:
  enabled: false
  interval: 30s
  labels: {}

backup:
  enabled: false
  schedule: "17 * * * *"
  # How many of the newest backups are kept.
  keep: 24
  # The backups' volume. The chart makes a claim unless you name one.
  existingClaim: ""
  size: 8Gi
  storageClass: ""

resources:
  requests:
    cpu: 250m
    memory: 512Mi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault

# The pods are spread over hosts and zones. With DoNotSchedule a pod waits rather than share a host unevenly.
spread:
  hosts: ScheduleAnyway
  zones: ScheduleAnyway

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
