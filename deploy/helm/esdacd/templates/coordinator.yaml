{{- if not .Values.coordinator.elsewhere }}
{{- $tls := printf "secret: {secretName: %s-coordinator, defaultMode: 0440}" .Release.Name }}
{{- include "esdacd.daemon" (dict "root" . "role" "coordinator" "values" .Values.coordinator "replicas" 1 "port" 7400
      "flags" (list "--tls-dir=/tls") "tls" $tls) }}
{{- end }}
