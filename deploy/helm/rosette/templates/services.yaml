apiVersion: v1
kind: Service
metadata:
  name: {{ include "rosette.name" . }}
  labels: {{- include "rosette.labels" . | nindent 4 }}
spec:
  selector: {{- include "rosette.selector" . | nindent 4 }}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: http, port: 8443, targetPort: http}
---
# The Service above balances connections. This one names every ready node, for
# gRPC clients that balance their calls.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "rosette.name" . }}-nodes
  labels: {{- include "rosette.labels" . | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "rosette.selector" . | nindent 4 }}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "rosette.name" . }}-peers
  labels: {{- include "rosette.labels" . | nindent 4 }}
spec:
  clusterIP: None
  # Nodes must find one another to become ready.
  publishNotReadyAddresses: true
  selector: {{- include "rosette.selector" . | nindent 4 }}
  ports:
    - {name: peer, port: 7001, targetPort: peer}
