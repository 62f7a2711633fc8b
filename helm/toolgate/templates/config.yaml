{{- include "toolgate.refusals" . }}
{{- $config := .Values.config }}
{{- if .Values.worker.sandboxSeccompProfile }}
  {{- $config = regexReplaceAll "# (sandbox: true) # The chart turns such a line on.*" $config "${1}" }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "toolgate.metadata" (list . "config") | nindent 2 }}
data:
  config.yaml: {{ toJson $config }}
