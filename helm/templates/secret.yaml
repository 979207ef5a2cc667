{{- if not .Values.existingSecret }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "riskwire.name" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "riskwire.name" . }}
  labels: {{- include "riskwire.labels" . | nindent 4 }}
data:
  {{- range list "writer-token" "reader-token" "auth_token" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 48 | b64enc) }}
  {{- end }}
  {{- if not .Values.redis.externalUrl }}
  redis-password: {{ get $kept "redis-password" | default (randAlphaNum 48 | b64enc) }}
  {{- end }}
{{- end }}
