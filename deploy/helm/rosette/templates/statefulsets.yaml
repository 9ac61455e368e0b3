{{- $name := include "rosette.name" . }}
{{- $scheme := ternary "HTTP" "HTTPS" (empty .Values.secrets.clientTLS) }}
{{- range $role := list "replica" "query" }}
{{- $nodes := get $.Values $role }}
{{- if $nodes.count }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}-{{ $role }}
  labels:
    {{- include "rosette.labels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $role }}
spec:
  replicas: {{ $nodes.count }}
  serviceName: {{ $name }}-peers
  # No node is ready without a quorum, so none can wait for the one before it.
  podManagementPolicy: Parallel
  {{- if eq $role "replica" }}
  # Under Parallel, a rolling update deletes a pod even while another is down, and asks
  # no disruption budget. So replicas are evicted instead, by deploy/helm/roll.
  updateStrategy:
    type: OnDelete
  {{- end }}
  # Time for a restarted node to be handed its shards back before the next one stops.
  minReadySeconds: 10
  selector:
    matchLabels:
      {{- include "rosette.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $role }}
  template:
    metadata:
      labels:
        {{- include "rosette.selector" $ | nindent 8 }}
        app.kubernetes.io/component: {{ $role }}
      {{- with $.Values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      automountServiceAccountToken: false
      # Their variables would begin with ROSETTE_, as those of the flags do.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      {{- with $.Values.imagePullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with $nodes.nodeSelector }}
      nodeSelector: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with $nodes.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- if and (eq $role "replica") $.Values.spreadBy }}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: {{ $.Values.spreadBy }}
              labelSelector:
                matchLabels:
                  {{- include "rosette.selector" $ | nindent 18 }}
                  app.kubernetes.io/component: replica
      {{- end }}
      containers:
        - name: rosette
          image: {{ required "set image to one built from deploy/Dockerfile" $.Values.image | quote }}
          imagePullPolicy: {{ $.Values.imagePullPolicy }}
          args:
            - serve
            - --role={{ $role }}
            - --node-id=$(POD_NAME)
            - --data-dir=/var/lib/rosette
            - --grpc-addr=:50051
            - --http-addr=:8443
            - --peer-addr=:7001
            - --advertise-peer-addr=$(POD_NAME){{ include "rosette.peerSuffix" $ }}
            - --initial-cluster={{ include "rosette.seeds" $ }}
            - --peer-certs=/etc/rosette/peers
            {{- with $nodes.holdShards }}
            - --hold-shards={{ join "," . }}
            {{- end }}
            {{- if $.Values.secrets.clientTLS }}
            - --tls-cert=/etc/rosette/clients/tls.crt
            - --tls-key=/etc/rosette/clients/tls.key
            {{- end }}
            {{- range $flag, $value := $.Values.flags }}
            {{- /* YAML's numbers arrive as floats, and a million would print as 1e+06. */}}
            - {{ print "--" $flag "=" (ternary (toJson $value) $value (kindIs "float64" $value)) | quote }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: ROSETTE_PRESHARED_KEY
              valueFrom:
                secretKeyRef: {name: {{ $.Values.secrets.rootKey | quote }}, key: key}
            {{- with $.Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8443}
            - {name: peer, containerPort: 7001}
          # A node listens only once it has opened its data.
          startupProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 2
            failureThreshold: 300
          # This passes without a quorum, which a restart would not bring back.
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            timeoutSeconds: 5
            failureThreshold: 6
          # An election must not take every node out of the Service at once.
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          lifecycle:
            # A node stops listening at SIGTERM, so let the Service forget it first.
            preStop:
              sleep: {seconds: 5}
          resources: {{- toYaml $nodes.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/rosette}
            - {name: peer-tls, mountPath: /etc/rosette/peers, readOnly: true}
            {{- if $.Values.secrets.clientTLS }}
            - {name: client-tls, mountPath: /etc/rosette/clients, readOnly: true}
            {{- end }}
            {{- with $.Values.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: peer-tls
          secret: {secretName: {{ $.Values.secrets.peerTLS | quote }}, defaultMode: 0440}
        {{- with $.Values.secrets.clientTLS }}
        - name: client-tls
          secret: {secretName: {{ quote . }}, defaultMode: 0440}
        {{- end }}
        {{- with $.Values.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $nodes.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ $nodes.storage }}
{{- end }}
{{- end }}
