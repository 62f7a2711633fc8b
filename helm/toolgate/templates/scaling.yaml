{{- range $role := list "api" "worker" }}
{{- $this := list $ $role }}
{{- $values := index $.Values $role }}
{{- if gt (int (include "toolgate.most" $values)) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "toolgate.metadata" $this | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "toolgate.selector" $this | nindent 6 }}
{{- end }}
{{- with $values.autoscaling }}
{{- if and .enabled (not $.Values.maintenance) }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "toolgate.metadata" $this | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ include "toolgate.name" $ }}-{{ $role }} }
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  metrics:
    - type: Resource
      resource: { name: cpu, target: { type: Utilization, averageUtilization: {{ .cpuPercent }} } }
{{- end }}
{{- end }}
{{- end }}
