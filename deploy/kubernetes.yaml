# Two replicas and a worker, on a PostgreSQL that you run. See docs/deploying.md.
apiVersion: v1
kind: Service
metadata:
  name: oddsmith
spec:
  selector: {app: oddsmith, role: replica}
  ports:
    - {name: http, port: 80, targetPort: http}
---
# A StatefulSet, so that a replica comes back to the spool that it left.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: oddsmith
spec:
  serviceName: oddsmith
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: oddsmith, role: replica}
  template:
    metadata:
      labels: {app: oddsmith, role: replica}
    spec:
      # Else the Service above would set ODDSMITH_PORT to an address.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: oddsmith, role: replica}
      containers:
        - name: oddsmith
          image: oddsmith
          args: [serve, --no-jobs]
          env:
            - name: ODDSMITH_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: oddsmith, key: database-url}
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: oddsmith, key: database-password, optional: true}
            - {name: ODDSMITH_ADMIN_KEY_FILE, value: /secrets/admin-key}
            - {name: ODDSMITH_DRAIN_SECONDS, value: "5"}
            # Two files are read at once, a workbook in up to 9 times its size. Raise these with `memory`.
            - {name: ODDSMITH_MAX_UPLOAD_BYTES, value: "400000000"}
            - {name: ODDSMITH_MAX_UNPACKED_BYTES, value: "400000000"}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /health/live, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /health/live, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /health/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            # A replica also reads the files that are uploaded to it.
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 8Gi}
          securityContext:
            {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: oddsmith
            items:
              - {key: admin-key, path: admin-key}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: oddsmith
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: oddsmith, role: replica}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: oddsmith-worker
spec:
  replicas: 1
  selector:
    matchLabels: {app: oddsmith, role: worker}
  template:
    metadata:
      labels: {app: oddsmith, role: worker}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: oddsmith
          args: [worker]
          env:
            - name: ODDSMITH_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: oddsmith, key: database-url}
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: oddsmith, key: database-password, optional: true}
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 8Gi}
          securityContext:
            {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - {name: data, emptyDir: {}}
