{{- define "esdacd.nodeSecrets" -}}
projected:
  defaultMode: 0440
  # One secret for each replica, in a folder of the pod's name.
  sources:
    {{- range until (int .Values.nodes.replicas) }}
    {{- $pod := printf "%s-node-%d" $.Release.Name . }}
    - secret:
        name: {{ $pod }}
        items:
          {{- range list "ca.pem" "cert.pem" "key.pem" }}
          - {key: {{ . }}, path: {{ $pod }}/{{ . }}}
          {{- end }}
    {{- end }}
{{- end }}
{{- if .Values.nodes.replicas }}
{{- $coordinator := .Values.coordinator.elsewhere | default (printf "%s-coordinator:7400" .Release.Name) }}
{{- $flags := list "--name=$(POD)" (printf "--advertise=$(POD).%s-node.$(NAMESPACE):7401" .Release.Name)
      (printf "--coordinator=%s" $coordinator) "--tls-dir=/tls/$(POD)" }}
{{- include "esdacd.daemon" (dict "root" . "role" "node" "values" .Values.nodes "replicas" .Values.nodes.replicas
      "port" 7401 "flags" $flags "tls" (include "esdacd.nodeSecrets" .)) }}
{{- end }}
