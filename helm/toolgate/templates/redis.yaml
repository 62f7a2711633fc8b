{{- $this := list . "redis" }}
{{- with .Values.redis }}
{{- if .bundled }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "toolgate.metadata" $this | nindent 2 }}
spec:
  # Two at once would be two queues.
  strategy: { type: Recreate }
  selector:
    matchLabels:
      {{- include "toolgate.selector" $this | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "toolgate.selector" $this | nindent 8 }}
    spec:
      {{- include "toolgate.pod" (list $ 999) | nindent 6 }}
      automountServiceAccountToken: false
      containers:
        - name: redis
          image: {{ quote .image }}
          args: [redis-server, --requirepass, $(PASSWORD), --maxmemory-policy, noeviction, --save, ""]
          env:
            - name: PASSWORD
              valueFrom:
                secretKeyRef: { {{ include "toolgate.secretKey" (list $ .existingSecret "redis-password") }} }
          ports: [{ name: redis, containerPort: 6379 }]
          readinessProbe: { tcpSocket: { port: redis }, periodSeconds: 5 }
          resources: {{ toJson .resources }}
          securityContext:
            {{- include "toolgate.confined" $ | nindent 12 }}
---
{{ include "toolgate.service" $this }}
  ports: [{ name: redis, port: 6379, targetPort: redis }]
{{- end }}
{{- end }}
