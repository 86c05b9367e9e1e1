{{/*
A headless service and a StatefulSet. Takes a dict of the chart's `root`, the `role`, its `values`, its `replicas`,
its gRPC `port`, the `flags` that precede the user's, and the volume for `tls`.
*/}}
{{- define "esdacd.daemon" -}}
{{- $name := printf "%s-%s" .root.Release.Name .role -}}
{{- $image := .root.Values.image -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
spec:
  clusterIP: None
  {{- if eq .role "node" }}
  # A node is ready only once attached, but neighbours must find it with the coordinator down.
  publishNotReadyAddresses: true
  {{- end }}
  selector: {app: {{ $name }}}
  ports:
    - {name: grpc, port: {{ .port }}}
    - {name: http, port: 7480}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
spec:
  serviceName: {{ $name }}
  replicas: {{ .replicas }}
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: {{ $name }}}
  template:
    metadata:
      labels: {app: {{ $name }}}
    spec:
      automountServiceAccountToken: false
      # Service links would set ESDACD_* variables, which the daemons read as flags.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      {{- with $image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: {{ .role }}
          image: {{ printf "%s:%s" $image.repository ($image.tag | default .root.Chart.AppVersion) | quote }}
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
          command:
            - esdacd-{{ .role }}
            - "--listen=[::]:{{ .port }}"
            {{- range concat .flags .values.args }}
            - {{ quote . }}
            {{- end }}
          ports:
            - {name: grpc, containerPort: {{ .port }}}
            - {name: http, containerPort: 7480}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            {{- toYaml .values.resources | nindent 12 }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/esdacd}
            - {name: tls, mountPath: /tls, readOnly: true}
            {{- range $mount, $_ := .values.mounts }}
            - {name: {{ quote $mount }}, mountPath: /mnt/{{ $mount }}, readOnly: true}
            {{- end }}
      volumes:
        - name: tls
          {{- .tls | nindent 10 }}
        {{- range $mount, $source := .values.mounts }}
        - name: {{ quote $mount }}
          {{- toYaml $source | nindent 10 }}
        {{- end }}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .values.storage.class }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ .values.storage.size }}}
{{- end }}
