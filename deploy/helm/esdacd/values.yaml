image:
  repository: esdacd
  # Empty means the chart's own version.
  tag: ''
  # The names of secrets that hold a registry's credentials.
  pullSecrets: []

coordinator:
  # The HOST:PORT of a coordinator that runs elsewhere. This release then has none of its own.
  elsewhere: ''
  # Flags of esdacd-coordinator.
  args: [--private-jobs]
  # Volumes by name, as a pod declares them. Each is mounted read-only at /mnt/NAME.
  mounts: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 1Gi}
  storage:
    size: 2Gi
    # Empty means the cluster's default class.
    class: ''

nodes:
  replicas: 3
  # Flags of esdacd-node, in which $(POD) is the pod's name. With no --data, a node offers synthetic rows.
  args: []
  # As for the coordinator. With `rows: {persistentVolumeClaim: {claimName: rows}}` here,
  # the flag may be --data=/mnt/rows/$(POD).csv.
  mounts: {}
  # A node reads its memory limit, and refuses a job that it expects to exceed it.
  resources:
    requests: {cpu: 500m, memory: 512Mi}
    limits: {memory: 4Gi}
  storage:
    size: 2Gi
    class: ''
