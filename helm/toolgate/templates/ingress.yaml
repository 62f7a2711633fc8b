{{- $api := printf "%s-api" (include "toolgate.name" .) }}
{{- with .Values.ingress }}
{{- if eq .type "traefik" }}
apiVersion: traefik.io/v1alpha1
kind: IngressRoute
metadata:
  {{- include "toolgate.metadata" (list $ "api") | nindent 2 }}
  annotations: {{ toJson .annotations }}
spec:
  entryPoints: {{ toJson .entryPoints }}
  routes:
    - kind: Rule
      match: Host(`{{ .host }}`)
      services: [{ name: {{ $api }}, port: 8933 }]
      # URLs hold tokens and links.
      observability: { accessLogs: false, tracing: false }
  {{- if .certResolver }}
  tls: { certResolver: {{ quote .certResolver }} }
  {{- else if .tlsSecret }}
  tls: { secretName: {{ quote .tlsSecret }} }
  {{- else }}
  tls: {}
  {{- end }}
{{- else if eq .type "ingress" }}
{{- /* URLs hold tokens and links; a request may wait for minutes, and carry 8 MiB. */}}
{{- $usual := dict
  "traefik.ingress.kubernetes.io/router.entrypoints" (join "," .entryPoints)
  "traefik.ingress.kubernetes.io/router.tls" "true"
  "traefik.ingress.kubernetes.io/router.observability.accesslogs" "false"
  "traefik.ingress.kubernetes.io/router.observability.tracing" "false"
  "nginx.ingress.kubernetes.io/enable-access-log" "false"
  "nginx.ingress.kubernetes.io/proxy-read-timeout" "3600"
  "nginx.ingress.kubernetes.io/proxy-body-size" "9m" }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "toolgate.metadata" (list $ "api") | nindent 2 }}
  annotations:
    {{- mergeOverwrite $usual .annotations | toYaml | nindent 4 }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .tlsSecret }}
  tls: [{ hosts: [{{ quote .host }}], secretName: {{ quote .tlsSecret }} }]
  {{- end }}
  rules:
    - host: {{ quote .host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend: { service: { name: {{ $api }}, port: { number: 8933 } } }
{{- end }}
{{- end }}
