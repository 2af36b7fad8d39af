# Set the image, the brokers, the monitors and Alertmanager's address, then:
#   kubectl apply -f deploy/kubernetes/scanmon.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: scanmon
data:
  scanmon.yaml: |
    kafka:
      bootstrap_servers: [kafka:9092]
    http:
      listen: 0.0.0.0:19471
    state:
      topic: scanmon-state  # a shard's state follows its partitions from pod to pod
    monitors:
      - name: boiler-temperature
        topic: sensors
        interval: 10s
    alerts:
      - type: alertmanager
        urls:  # each instance, not the Service in front of them
          - http://alertmanager-0.alertmanager:9093
          - http://alertmanager-1.alertmanager:9093
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: scanmon
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: scanmon}
  template:
    metadata:
      labels: {app.kubernetes.io/name: scanmon}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 90  # the last snapshot is saved at shutdown
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scanmon
          image: registry.example.org/scanmon:0.1.0  # built from deploy/Dockerfile
          envFrom:
            - secretRef: {name: scanmon, optional: true}  # for ${NAME} in the configuration
          ports:
            - {name: http, containerPort: 19471}
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          # The root file system stays writable, or numba would not read the image's kernels.
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/scanmon, readOnly: true}
            - {name: spool, mountPath: /tmp}  # snapshots pass through it
      volumes:
        - name: config
          configMap: {name: scanmon}
        - name: spool
          emptyDir: {}
---
# Headless, so that Prometheus finds every pod, also one that is not ready.
apiVersion: v1
kind: Service
metadata:
  name: scanmon
  labels: {app.kubernetes.io/name: scanmon}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: scanmon}
  ports:
    - {name: http, port: 19471, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: scanmon
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: scanmon}
