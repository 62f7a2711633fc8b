{{- define "toolgate.hook" -}}
{{- include "toolgate.metadata" (list (first .) "secrets") }}
annotations:
  helm.sh/hook: pre-install,pre-upgrade
  helm.sh/hook-weight: {{ last . | quote }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}
{{- if not (and .Values.existingSecret .Values.postgres.existingSecret .Values.redis.existingSecret) }}
{{- $name := printf "%s-secrets" (include "toolgate.name" .) }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "toolgate.hook" (list . 0) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "toolgate.hook" (list . 0) | nindent 2 }}
rules:
  - { apiGroups: [""], resources: [secrets], verbs: [create] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "toolgate.hook" (list . 1) | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }} }
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "toolgate.hook" (list . 2) | nindent 2 }}
spec:
  backoffLimit: 2
  template:
    spec:
      {{- include "toolgate.pod" (list . 10001) | nindent 6 }}
      serviceAccountName: {{ $name }}
      restartPolicy: Never
      nodeSelector: {{ toJson .Values.api.nodeSelector }}
      tolerations: {{ toJson .Values.api.tolerations }}
      containers:
        - name: make-secret
          {{- include "toolgate.image" . | nindent 10 }}
          command: [node, --input-type=module, --eval, {{ .Files.Get "files/make-secret.js" | toJson }}]
          env:
            - { name: API_SERVER, value: "https://kubernetes.default.svc" }
            - { name: TOKEN_FILE, value: /var/run/secrets/kubernetes.io/serviceaccount/token }
            - { name: NODE_EXTRA_CA_CERTS, value: /var/run/secrets/kubernetes.io/serviceaccount/ca.crt }
            - { name: NAMESPACE, value: {{ quote .Release.Namespace }} }
            - { name: SECRET_NAME, value: {{ $name }} }
          resources: {{ toJson .Values.api.resources }}
          securityContext:
            {{- include "toolgate.confined" . | nindent 12 }}
{{- end }}
