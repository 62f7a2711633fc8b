{{- $this := list . "postgres" }}
{{- with .Values.postgres }}
{{- if .bundled }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "toolgate.metadata" $this | nindent 2 }}
spec:
  serviceName: {{ include "toolgate.name" $ }}-postgres
  selector:
    matchLabels:
      {{- include "toolgate.selector" $this | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "toolgate.selector" $this | nindent 8 }}
    spec:
      {{- include "toolgate.pod" (list $ 70) | nindent 6 }}
      automountServiceAccountToken: false
      containers:
        - name: postgres
          image: {{ quote .image }}
          args: [postgres, -c, max_connections=200]
          env:
            # The image's own default moves with its version, so another one would start empty instead of refusing.
            - { name: PGDATA, value: /var/lib/postgresql/pgdata }
            - { name: POSTGRES_USER, value: toolgate }
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: { {{ include "toolgate.secretKey" (list $ .existingSecret "postgres-password") }} }
          ports: [{ name: postgres, containerPort: 5432 }]
          readinessProbe: { exec: { command: [pg_isready, --host=127.0.0.1, --username=toolgate] }, periodSeconds: 5, timeoutSeconds: 5 }
          resources: {{ toJson .resources }}
          securityContext:
            {{- include "toolgate.confined" $ | nindent 12 }}
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql }
            - { name: socket, mountPath: /var/run/postgresql }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: socket, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: {{ .size }} } }
        {{- with .storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
---
{{ include "toolgate.service" $this }}
  ports: [{ name: postgres, port: 5432, targetPort: postgres }]
{{- end }}
{{- end }}
