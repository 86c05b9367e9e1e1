#!/bin/sh
# Builds the named programs, and copies them into a folder with every library that they need but the C library:
# deploy/bundle.sh FOLDER PROGRAM...
set -eu
root=$(dirname "$0")/..
folder=$1
shift
"$root/deploy/build.sh" "$@"
mkdir -p "$folder/bin" "$folder/lib" "$folder/licenses"
for program in "$@"; do
  strip -o "$folder/bin/$program" "$root/build/bin/$program"
  # Unlike the newer RUNPATH, this also holds for the libraries that those libraries need.
  # shellcheck disable=SC2016 # The loader expands it.
  patchelf --force-rpath --set-rpath '$ORIGIN/../lib' "$folder/bin/$program"
done
for library in $(cd "$root/build/bin" && ldd "$@" | awk '$2 == "=>" {print $3}' | sort -u); do
  # Debian 12 lists some libraries under /lib and some under /usr/lib, which are one folder.
  package=$(dpkg-query --search "*/$(realpath "$library" | sed 's|^/usr/||')" | cut -d: -f1)
  [ "$package" != libc6 ] || continue
  cp "$library" "$folder/lib"
  cp "/usr/share/doc/$package/copyright" "$folder/licenses/$package"
done
# These are compiled into the programs.
for package in libgrpc-dev libprotobuf-dev libabsl-dev libre2-dev libeigen3-dev libspectra-dev librandom123-dev \
  libfast-float-dev libcli11-dev; do
  cp "/usr/share/doc/$package/copyright" "$folder/licenses/$package"
done
