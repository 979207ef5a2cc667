"""The chart as Helm's own engine renders it."""

from pathlib import Path

import helm_python
import yaml

CHART = Path(__file__).parents[2] / "helm"


def rendered(values=None):
    """By kind and name."""
    with helm_python.Chart.load(str(CHART)) as chart:
        chart.validate_schema(values or {})
        texts = chart.render(values or {}, name="riskwire", namespace="desk")
    documents = (one for text in texts.values() for one in yaml.safe_load_all(text) if one)
    return {(one["kind"], one["metadata"]["name"]): one for one in documents}


def pod_templates(manifests):
    ray = manifests["RayCluster", "riskwire"]["spec"]
    owners = [one["spec"] for (kind, _), one in manifests.items() if kind in ("Deployment", "StatefulSet")]
    templates = [owner["template"] for owner in (*owners, ray["headGroupSpec"], *ray["workerGroupSpecs"])]
    return {one["metadata"]["labels"]["app.kubernetes.io/component"]: one for one in templates}
