import base64
import re
import subprocess
from functools import reduce
from importlib.metadata import version

import helm_python
import kubernetes_validate
import pytest
import yaml

from riskwire.infra.ray_runtime import private_environment
from tests.operations.chart import CHART, pod_templates, rendered
from tests.operations.servers import needs

KUBERNETES = "1.33"
EXTERNAL = {
    "existingSecret": "own",
    "desk": {"volume": {"persistentVolumeClaim": {"claimName": "desk"}}},
    "redis": {"externalUrl": "rediss://risk@redis.example:6380/1", "caSecret": "authority"},
    "recording": {"enabled": False},
    "history": {"existingClaim": "closes"},
    "networkPolicy": {"apiClients": [], "redisClients": []},
}


@pytest.fixture(scope="module", params=[{}, EXTERNAL], ids=["bundled", "external"])
def manifests(request):
    return rendered(request.param)


def test_the_manifests_and_ray_s_pods_are_valid_kubernetes(manifests):
    built_in = [
        one for one in manifests.values() if one["apiVersion"].split("/")[0] not in ("ray.io", "monitoring.coreos.com")
    ]
    pods = [
        {"apiVersion": "v1", "kind": "Pod", **one} for name, one in pod_templates(manifests).items() if "ray" in name
    ]
    for one in (*built_in, *pods):
        kubernetes_validate.validate(one, KUBERNETES, strict=True)
    pods[0]["spec"] = pods[0]["spec"] | {"volumez": []}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(pods[0], KUBERNETES, strict=True)


def test_every_pod_is_confined_probed_and_has_its_volumes(manifests):
    (policy,) = (one["spec"] for (kind, _), one in manifests.items() if kind == "NetworkPolicy")
    assert all(rule["from"] for rule in policy["ingress"])
    for template in pod_templates(manifests).values():
        pod, (container,) = template["spec"], template["spec"]["containers"]
        assert policy["podSelector"]["matchLabels"].items() <= template["metadata"]["labels"].items()
        assert pod["securityContext"]["runAsNonRoot"] and not container["securityContext"]["allowPrivilegeEscalation"]
        assert container["livenessProbe"] and container["readinessProbe"] and container["resources"]["limits"]
        volumes = {one["name"] for one in pod.get("volumes", [{"name": "data"}])}
        assert {one["name"] for one in container["volumeMounts"]} == volumes


def test_every_ray_node_has_the_settings_that_keep_it_private(manifests, tmp_path):
    ours = private_environment(tmp_path)
    wanted = {name: value for name, value in ours.items() if name.startswith(("RAY_USAGE", "RAY_worker", "OMP"))}
    containers = [one["spec"]["containers"][0] for name, one in pod_templates(manifests).items() if name != "redis"]
    for container in (*containers, manifests["RayCluster", "riskwire"]["spec"]["autoscalerOptions"]):
        variables = {one["name"]: one.get("value") for one in container["env"]}
        assert len(wanted) == 4 and wanted.items() <= variables.items()
        assert f"{variables['HOME']}/ray_bootstrap_config.yaml" in [
            one["mountPath"] for one in container["volumeMounts"]
        ]


def test_ray_s_autoscaler_reads_the_cluster_as_meant():
    from ray.autoscaler._private.kuberay.autoscaling_config import _derive_autoscaling_config_from_ray_cr

    cluster = rendered({"ray": {"workers": {"max": 7, "shards": 3}}})["RayCluster", "riskwire"]
    cluster["metadata"]["namespace"] = "desk"
    groups = _derive_autoscaling_config_from_ray_cr(cluster)["available_node_types"]
    assert (groups["workers"]["min_workers"], groups["workers"]["max_workers"]) == (2, 7)
    assert {"CPU": 2, "riskwire_shard": 3}.items() <= groups["workers"]["resources"].items()
    assert groups["headgroup"]["resources"]["CPU"] == 0 and cluster["spec"]["rayVersion"] == version("ray")


@pytest.mark.parametrize(
    ("history", "mounted", "is_made"),
    [({}, "riskwire-history", True), ({"existingClaim": "closes"}, "closes", False), ({"enabled": False}, None, False)],
)
def test_history_is_on_a_volume_unless_it_is_turned_off(history, mounted, is_made):
    manifests = rendered({"history": history})
    pod = pod_templates(manifests)["service"]["spec"]
    claims = {one["name"]: one.get("persistentVolumeClaim", {}).get("claimName") for one in pod["volumes"]}
    assert claims.get("history") == mounted
    assert ("--history=/history" in pod["containers"][0]["command"][-1].split()) == bool(mounted)
    assert (("PersistentVolumeClaim", "riskwire-history") in manifests) == is_made


def test_secrets_are_random_and_only_in_the_secret():
    manifests = rendered()
    secrets = list(manifests.pop(("Secret", "riskwire"))["data"].values())
    assert len({*secrets, *rendered()["Secret", "riskwire"]["data"].values()}) == 8
    rest = yaml.dump(list(manifests.values()))
    assert not [one for one in secrets if one in rest or base64.b64decode(one).decode() in rest]
    assert not {"Secret", "StatefulSet"}.intersection(kind for kind, _ in rendered(EXTERNAL))


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"service": {"shardz": 2}}, "shardz"),
        ({"service": {"shards": 21}}, "room for"),
        ({"redis": {"externalUrl": "redis://:s3cret@redis.example"}}, "externalUrl"),
        ({"redis": {"caSecret": "authority"}}, "rediss://"),
    ],
)
def test_bad_values_are_refused(values, named):
    with pytest.raises(helm_python.HelmError, match=named):
        rendered(values)


def test_the_image_is_built_from_every_package():
    root = CHART.parent
    packages = {path.parent.name for path in root.glob("*/__init__.py")} - {"tests", "benchmarks"}
    assert packages and {f"!{name}" for name in packages} <= set((root / ".dockerignore").read_text().split())


@needs("promtool")
def test_promtool_accepts_the_rules_and_they_fire_when_they_should(tmp_path):
    (tmp_path / "rules.yaml").write_text(yaml.dump(rendered()["PrometheusRule", "riskwire"]["spec"]))
    own = '{job="riskwire", namespace="desk"}'
    series = {f"up{own}": "1x5 0x5", f"riskwire_lag_seconds{own}": "0 9 0 0 9 9 stale 9"}
    firing = {"3m": None, "5m": "RiskwireBehind", "6m": "RiskwireBehind", "10m": "RiskwireDown"}
    checks = [
        {
            "expr": 'count by (alertname) (ALERTS{alertstate="firing", alertname=~"%s"})' % (name or ".+"),
            "eval_time": when,
            "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1}] if name else [],
        }
        for when, name in firing.items()
    ]
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    case = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (tmp_path / "cases.yaml").write_text(yaml.dump({"rule_files": ["rules.yaml"], "tests": [case]}))
    for arguments in (["check", "rules", "rules.yaml"], ["test", "rules", "cases.yaml"]):
        done = subprocess.run(["promtool", *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_the_documented_commands_name_what_the_chart_makes():
    page, values = (CHART.parent / "docs" / "operations.md").read_text(), {}
    for path, value in re.findall(r"--set (\S+)=(\S+)", page):
        *tables, name = path.split(".")
        reduce(lambda table, key: table.setdefault(key, {}), tables, values)[name] = value
    manifests = rendered(values)
    pod = pod_templates(manifests)["service"]["spec"]
    assert pod["containers"][0]["image"] == re.search(r"docker push (\S+)", page)[1]
    assert {"claimName": "DESK_FILES"} in [one.get("persistentVolumeClaim") for one in pod["volumes"]]
    secret, key = re.search(r"kubectl get secret (\S+) .*\.data\.([\w-]+)", page).groups()
    assert key in manifests["Secret", secret]["data"]
    service, port = re.search(r"port-forward service/(\S+) (\d+)", page).groups()
    assert int(port) in [one["port"] for one in manifests["Service", service]["spec"]["ports"]]


def test_users_and_tls_come_from_secrets_and_the_probes_and_prometheus_follow():
    manifests = rendered({"service": {"usersSecret": "people", "tlsSecret": "certificate"}})
    pod = pod_templates(manifests)["service"]["spec"]
    (container,) = pod["containers"]
    secrets = {one["name"]: one["secret"]["secretName"] for one in pod["volumes"] if "secret" in one}
    folders = {secrets.get(one["name"]): one["mountPath"] for one in container["volumeMounts"]}
    assert f" --users={folders['people']}/users.csv " in container["command"][-1]
    assert f" --tls-key={folders['certificate']}/tls.key" in container["command"][-1]
    assert {container[f"{probe}Probe"]["httpGet"]["scheme"] for probe in ("startup", "liveness", "readiness")} == {
        "HTTPS"
    }
    assert manifests["ServiceMonitor", "riskwire"]["spec"]["endpoints"][0]["scheme"] == "https"
