apiVersion: v2
name: esdacd
description: A coordinator and nodes that fit one model while their rows stay at home
version: 1.2.0
appVersion: 1.2.0
kubeVersion: '>=1.25.0-0'
