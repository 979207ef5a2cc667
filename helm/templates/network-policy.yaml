{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "riskwire.name" . }}
  labels: {{- include "riskwire.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "riskwire.labels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    # Ray's processes call each other on ports of their own choosing.
    - from:
        - podSelector:
            matchLabels: {{- include "riskwire.labels" . | nindent 14 }}
    # An empty list of peers would admit everyone. Ports go by name, as Ray's head has the same number as Redis.
    {{- with .Values.networkPolicy.apiClients }}
    - from: {{ toJson . }}
      ports: [{port: http}]
    {{- end }}
    {{- with .Values.networkPolicy.redisClients }}
    - from: {{ toJson . }}
      ports: [{port: redis}]
    {{- end }}
{{- end }}
