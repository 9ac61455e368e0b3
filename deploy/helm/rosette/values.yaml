# Required: an image built from deploy/Dockerfile, with its tag or digest.
image: ""
imagePullPolicy: IfNotPresent
imagePullSecrets: []

# Secrets that you make, by name.
secrets:
  # The root key, under "key".
  rootKey: rosette-key
  # ca.crt, tls.crt and tls.key, with which the nodes trust one another.
  peerTLS: rosette-peers
  # tls.crt and tls.key, to serve clients over TLS. Without it they are served in the clear.
  clientTLS: ""

# Flags of rosette serve, for every node.
flags:
  shards: 1
  cache-size: 1GiB
  log-format: json
  # kafka-brokers: kafka:9092
  # kafka-topic: rosette-changelog
  # kafka-heartbeats: true
  # otlp-endpoint: http://collector:4317

# For flags that are secret, such as ROSETTE_KAFKA_PASSWORD, and for the files that flags name.
env: []
volumes: []
volumeMounts: []

# The nodes that vote.
replica:
  count: 3
  storage: 20Gi
  storageClass: ""
  # A node aims to stay within a quarter more than its cache, and 256 MiB.
  resources:
    requests: {cpu: "1", memory: 1536Mi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []

# The nodes that answer reads and never vote.
query:
  count: 0
  # The ids of the shards that they hold; they forward reads of the others. Empty for all.
  holdShards: []
  storage: 20Gi
  storageClass: ""
  resources:
    requests: {cpu: "1", memory: 1536Mi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []

# No two replicas run where this label of a machine is the same, since one failure
# would take the quorum. Empty lets them, for a trial on one machine.
spreadBy: kubernetes.io/hostname

podAnnotations: {}
clusterDomain: cluster.local

# For the Prometheus Operator.
podMonitor:
  enabled: false
  labels: {}
  # How Prometheus verifies the nodes, if they have secrets.clientTLS.
  tlsConfig: {}
