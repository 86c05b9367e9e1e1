#!/bin/sh
# Renders the chart with its default values into deploy/kubernetes, or into the given folder. Needs helm.
set -eu
here=$(dirname "$0")
for file in coordinator.yaml nodes.yaml; do
  rendered=$(helm template esdacd "$here/esdacd" --show-only "templates/$file")
  {
    echo "# Written by deploy/helm/render.sh."
    printf '%s\n' "$rendered" | sed '1{/^---$/d}; /^# Source:/d; /^$/d'
  } >"${1:-$here/../kubernetes}/$file"
done
