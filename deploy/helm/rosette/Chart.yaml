apiVersion: v2
name: rosette
description: A replicated permission index
type: application
version: 0.2.0
# The image has no shell, so its pause before stopping is the kubelet's own sleep.
kubeVersion: ">=1.30.0-0"
