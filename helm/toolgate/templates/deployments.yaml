{{- $name := include "toolgate.name" . }}
{{- $drain := dig "drain_s" 20 ((fromYaml .Values.config).server | default dict) | ceil }}
{{- range $role := list "api" "worker" }}
{{- $this := list $ $role }}
{{- $values := index $.Values $role }}
{{- $isApi := eq $role "api" }}
{{- $volumes := ternary dict $.Values.volumes $isApi }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "toolgate.metadata" $this | nindent 2 }}
spec:
  {{- if $.Values.maintenance }}
  replicas: {{ ternary 0 1 $isApi }}
  {{- else if not $values.autoscaling.enabled }}
  replicas: {{ $values.replicas }}
  {{- end }}
  {{- $isExclusive := false }}
  {{- range $volumes }}
  {{- $isExclusive = or $isExclusive (and .enabled (ne .accessMode "ReadWriteMany")) }}
  {{- end }}
  # A new pod cannot start beside an old one that holds its volume alone.
  strategy:
    rollingUpdate: { maxSurge: {{ ternary 0 1 $isExclusive }}, maxUnavailable: {{ ternary 1 0 $isExclusive }} }
  selector:
    matchLabels:
      {{- include "toolgate.selector" $this | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "toolgate.selector" $this | nindent 8 }}
    spec:
      {{- include "toolgate.pod" (list $ 10001) | nindent 6 }}
      automountServiceAccountToken: false
      # The drain, 15 s for what follows it, and the api's preStop.
      terminationGracePeriodSeconds: {{ add $drain 15 5 }}
      {{- range $key, $value := pick $values "nodeSelector" "tolerations" "affinity" }}
      {{- with $value }}
      {{ $key }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "toolgate.selector" $this | nindent 14 }}
      containers:
        - name: {{ $role }}
          {{- include "toolgate.image" $ | nindent 10 }}
          {{- if $.Values.maintenance }}
          command: [tini, --, sleep, infinity]
          {{- else if $isApi }}
          args: [api, --port, "8933", --metrics-port, "9464"]
          # Until the ingress has heard that this pod is leaving.
          lifecycle: { preStop: { sleep: { seconds: 5 } } }
          {{- else }}
          args: [worker, --port, "9464"]
          {{- end }}
          ports:
            - { name: metrics, containerPort: 9464 }
            {{- if $isApi }}
            - { name: http, containerPort: 8933 }
            {{- end }}
          env:
            {{- include "toolgate.env" $ | nindent 12 }}
          {{- with $values.envFromSecrets }}
          envFrom:
            {{- range . }}
            - secretRef: { name: {{ quote . }} }
            {{- end }}
          {{- end }}
          {{- if not $.Values.maintenance }}
          # Only the start waits for Postgres and Redis. In an outage every api would leave the Service at once,
          # though it still accepts calls without Redis, and explains itself without Postgres.
          startupProbe: { httpGet: { path: /readyz, port: metrics }, periodSeconds: 2, timeoutSeconds: 6, failureThreshold: 150 }
          readinessProbe: { httpGet: { path: /healthz, port: metrics }, periodSeconds: 5, timeoutSeconds: 5 }
          livenessProbe: { httpGet: { path: /healthz, port: metrics }, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }
          {{- end }}
          resources: {{ toJson $values.resources }}
          securityContext:
            {{- include "toolgate.confined" $ | nindent 12 }}
            {{- with $values.sandboxSeccompProfile }}
            seccompProfile: { type: Localhost, localhostProfile: {{ quote . }} }
            appArmorProfile: { type: Unconfined }
            {{- end }}
          volumeMounts:
            # Not under /etc, which Codex's commands may read.
            - { name: config, mountPath: /config, readOnly: true }
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
            {{- range $kind, $volume := $volumes }}
            {{- if $volume.enabled }}
            - { name: {{ $kind }}, mountPath: {{ ternary "/data/users" "/workspaces" (eq $kind "users") }} }
            {{- end }}
            {{- end }}
      volumes:
        - { name: config, configMap: { name: {{ $name }}-config } }
        - { name: data, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
        {{- range $kind, $volume := $volumes }}
        {{- if $volume.enabled }}
        - name: {{ $kind }}
          persistentVolumeClaim: { claimName: {{ $volume.existingClaim | default (printf "%s-%s" $name $kind) | quote }} }
        {{- end }}
        {{- end }}
---
{{ include "toolgate.service" $this }}
  ports:
    - { name: metrics, port: 9464, targetPort: metrics }
    {{- if $isApi }}
    - { name: http, port: 8933, targetPort: http }
    {{- end }}
{{- end }}
