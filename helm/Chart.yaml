apiVersion: v2
name: riskwire
description: Live PV and greeks for trading desks, on a KubeRay cluster and Redis
type: application
version: 0.1.0
appVersion: 0.1.0
