{{/* Short enough for the endings that KubeRay adds. */}}
{{- define "riskwire.name" -}}
{{ contains "riskwire" .Release.Name | ternary .Release.Name (printf "%s-riskwire" .Release.Name) | trunc 40 | trimSuffix "-" }}
{{- end }}

{{- define "riskwire.secret" -}}
{{ .Values.existingSecret | default (include "riskwire.name" .) }}
{{- end }}

{{/* Not app.kubernetes.io/name, which KubeRay sets on its pods. */}}
{{- define "riskwire.labels" -}}
app.kubernetes.io/part-of: riskwire
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "riskwire.podSecurity" -}}
securityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: {type: RuntimeDefault}
enableServiceLinks: false
imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
{{- end }}

{{- define "riskwire.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{- define "riskwire.container" -}}
image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{ include "riskwire.containerSecurity" . }}
{{- end }}

{{/* With the file in HOME, these keep Ray from contacting cloud metadata addresses and its makers. */}}
{{- define "riskwire.rayEnvironment" -}}
- {name: HOME, value: /home/riskwire}
- {name: RAY_USAGE_STATS_ENABLED, value: "0"}
- {name: RAY_USAGE_STATS_REPORT_URL, value: "http://127.0.0.1:1"}
- {name: RAY_worker_niceness, value: "0"}
- {name: RAY_health_check_period_ms, value: "1000"}
- {name: OMP_NUM_THREADS, value: "1"}
- {name: OPENBLAS_NUM_THREADS, value: "1"}
- {name: MKL_NUM_THREADS, value: "1"}
{{- end }}

{{- define "riskwire.rayMounts" -}}
- {name: tmp, mountPath: /tmp}
- {name: shared-memory, mountPath: /dev/shm}
- {name: home, mountPath: /home/riskwire}
- {name: bootstrap, mountPath: /home/riskwire/ray_bootstrap_config.yaml, subPath: ray_bootstrap_config.yaml}
{{- if .Values.redis.caSecret }}
- {name: redis-ca, mountPath: /etc/redis-ca, readOnly: true}
{{- end }}
{{- end }}

{{- define "riskwire.rayVolumes" -}}
- {name: tmp, emptyDir: {}}
- {name: shared-memory, emptyDir: {medium: Memory}}
- {name: home, emptyDir: {}}
- {name: bootstrap, configMap: {name: {{ include "riskwire.name" . }}-ray}}
{{- with .Values.redis.caSecret }}
- {name: redis-ca, secret: {secretName: {{ quote . }}}}
{{- end }}
{{- end }}

{{/* Given the chart, a variable's name and the Secret's key. */}}
{{- define "riskwire.fromSecret" -}}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef:
      name: {{ include "riskwire.secret" (first .) }}
      key: {{ index . 2 }}
      optional: {{ has "optional" (rest .) }}
{{- end }}
