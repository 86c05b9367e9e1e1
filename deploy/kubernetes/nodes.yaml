# Written by deploy/helm/render.sh.
apiVersion: v1
kind: Service
metadata:
  name: esdacd-node
spec:
  clusterIP: None
  # A node is ready only once attached, but neighbours must find it with the coordinator down.
  publishNotReadyAddresses: true
  selector: {app: esdacd-node}
  ports:
    - {name: grpc, port: 7401}
    - {name: http, port: 7480}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: esdacd-node
spec:
  serviceName: esdacd-node
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: esdacd-node}
  template:
    metadata:
      labels: {app: esdacd-node}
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
        - name: node
          image: "esdacd:1.2.0"
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
          command:
            - esdacd-node
            - "--listen=[::]:7401"
            - "--name=$(POD)"
            - "--advertise=$(POD).esdacd-node.$(NAMESPACE):7401"
            - "--coordinator=esdacd-coordinator:7400"
            - "--tls-dir=/tls/$(POD)"
          ports:
            - {name: grpc, containerPort: 7401}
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
              memory: 4Gi
            requests:
              cpu: 500m
              memory: 512Mi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/esdacd}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          projected:
            defaultMode: 0440
            # One secret for each replica, in a folder of the pod's name.
            sources:
              - secret:
                  name: esdacd-node-0
                  items:
                    - {key: ca.pem, path: esdacd-node-0/ca.pem}
                    - {key: cert.pem, path: esdacd-node-0/cert.pem}
                    - {key: key.pem, path: esdacd-node-0/key.pem}
              - secret:
                  name: esdacd-node-1
                  items:
                    - {key: ca.pem, path: esdacd-node-1/ca.pem}
                    - {key: cert.pem, path: esdacd-node-1/cert.pem}
                    - {key: key.pem, path: esdacd-node-1/key.pem}
              - secret:
                  name: esdacd-node-2
                  items:
                    - {key: ca.pem, path: esdacd-node-2/ca.pem}
                    - {key: cert.pem, path: esdacd-node-2/cert.pem}
                    - {key: key.pem, path: esdacd-node-2/key.pem}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
