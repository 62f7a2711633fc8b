{{/* Combinations that would install and then not work. values.schema.json checks each value alone. */}}
{{- define "toolgate.refusals" -}}
{{- $config := fromYaml .Values.config }}
{{- with $config.Error }}
  {{- fail (printf "config is not valid YAML: %s" .) }}
{{- end }}
{{- $needsDisk := contains "${user_dir}" (toJson $config) }}
{{- range $name, $backend := $config.backends }}
  {{- if ne (toString $backend.enabled) "false" }}
    {{- $isCodex := eq (toString $backend.type) "codex" }}
    {{- $needsDisk = or $needsDisk $isCodex }}
    {{- $isSandboxed := ternary (ne (toString $backend.sandbox) "none") (or $backend.sandbox (kindIs "map" $backend.sandbox)) $isCodex }}
    {{- if and $isSandboxed (not $.Values.worker.sandboxSeccompProfile) }}
      {{- fail (printf "The sandbox of the backend %s needs user namespaces. Set worker.sandboxSeccompProfile; see docs/kubernetes.md." $name) }}
    {{- end }}
    {{- if and $backend.workspaces (not $.Values.volumes.workspaces.enabled) }}
      {{- fail (printf "The backend %s has workspaces, and the workers have no volume for them. Set volumes.workspaces.enabled." $name) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- if gt (int (include "toolgate.most" .Values.worker)) 1 }}
  {{- range $name, $volume := .Values.volumes }}
    {{- if ternary (ne $volume.accessMode "ReadWriteMany") (and (eq $name "users") $needsDisk) $volume.enabled }}
      {{- fail (printf "Several workers would not all see the same volumes.%s. Enable it with accessMode ReadWriteMany, or run one worker." $name) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- range $role := list "api" "worker" }}
  {{- with index $.Values $role }}
    {{- if and .autoscaling.enabled (gt (int .autoscaling.minReplicas) (int .autoscaling.maxReplicas)) }}
      {{- fail (printf "%s.autoscaling.minReplicas is above maxReplicas. Lower it." $role) }}
    {{- end }}
    {{- if and .autoscaling.enabled (not (dig "requests" "cpu" "" (.resources | default dict))) }}
      {{- fail (printf "Autoscaling goes by the share of requested CPU. Set %s.resources.requests.cpu." $role) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- range $store, $key := dict "postgres" "database-url" "redis" "redis-url" }}
  {{- if not (or (index $.Values $store).bundled (index $.Values $store).existingSecret) }}
    {{- fail (printf "%s is not bundled. Set %s.existingSecret to a Secret with the key %s." $store $store $key) }}
  {{- end }}
{{- end }}

{{- with .Values.ingress }}
  {{- if ne (eq .type "none") (empty .host) }}
    {{- fail "ingress.type and ingress.host go together. Set both, or neither." }}
  {{- end }}
  {{- if and .certResolver (or .tlsSecret (ne .type "traefik")) }}
    {{- fail "ingress.certResolver needs ingress.type traefik and no ingress.tlsSecret. Keep one source of certificates." }}
  {{- end }}
{{- end }}

{{- if and .Values.serviceMonitor.enabled .Values.networkPolicy.enabled (not .Values.networkPolicy.metricsFrom) }}
  {{- fail "The network policy would keep Prometheus out. Name its namespace in networkPolicy.metricsFrom." }}
{{- end }}
{{- end }}
