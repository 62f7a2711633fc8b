{{- include "toolgate.refusals" . }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "toolgate.metadata" (list . "config") | nindent 2 }}
data:
  config.yaml: {{ toJson .Values.config }}
