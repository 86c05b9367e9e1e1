#!/bin/sh
# Makes a manual page from the --help of each program and command: manual-pages.sh BIN OUT
set -eu
bin=$1 out=$2
mkdir -p "$out"

# PROGRAM [COMMAND]
page() {
  name=$1${2:+-$2}
  summary=$("$bin/$1" ${2:+"$2"} --help | sed -n '1{s/\..*//;p}')
  help2man --no-info --name "$summary" --help-option "${2:-} --help" \
    --version-string "$("$bin/$1" --version | cut -d ' ' -f 2)" --source esdacd "$bin/$1" |
    sed "s/^\.TH [^ ]*/.TH $name/; s/^$1 \\\\- /$name \\\\- /" | gzip -9n >"$out/$name.1.gz"
}

for program in esdacd esdacd-node esdacd-coordinator esdacd-relay; do
  page $program
done
for command in $("$bin/esdacd" --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]*\) .*/\1/p'); do
  page esdacd "$command"
done
