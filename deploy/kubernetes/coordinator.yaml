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
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
        - name: coordinator
          image: esdacd:1.1.0
          command: [esdacd-coordinator, '--listen=[::]:7400', --tls-dir=/tls]
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: http, containerPort: 7480}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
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
