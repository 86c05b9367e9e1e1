# Written by deploy/helm/render.sh.
apiVersion: v1
kind: Service
metadata:
  name: esdacd-coordinator
spec:
  clusterIP: None
  selector: {app: esdacd-coordinator}
  ports:
    - {name: grpc, port: 7400}
    - {name: http, port: 7480}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: esdacd-coordinator
spec:
  serviceName: esdacd-coordinator
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: esdacd-coordinator}
  template:
    metadata:
      labels: {app: esdacd-coordinator}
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
      containers:
        - name: coordinator
          image: "esdacd:1.2.0"
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
          command:
            - esdacd-coordinator
            - "--listen=[::]:7400"
            - "--tls-dir=/tls"
            - "--private-jobs"
          ports:
            - {name: grpc, containerPort: 7400}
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
            limits:
              memory: 1Gi
            requests:
              cpu: 100m
              memory: 128Mi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/esdacd}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: esdacd-coordinator, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
