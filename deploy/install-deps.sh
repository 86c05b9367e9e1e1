#!/bin/sh
# Installs the Debian packages for the named purposes: build, test, lint, containers, network,
# bench, fuzz, wheel. After --check, it only fails if one is missing.
set -eu

packages="" check=""
for purpose in "$@"; do
  case $purpose in
    --check) check=yes more="" ;;
    build) more="g++ cmake ninja-build ccache pkgconf dpkg-dev file help2man patchelf
      libgrpc++-dev libprotobuf-dev protobuf-compiler protobuf-compiler-grpc libabsl-dev libssl-dev
      libeigen3-dev libspectra-dev librandom123-dev libfast-float-dev libfmt-dev libspdlog-dev
      libcli11-dev libyaml-cpp-dev libpugixml-dev libsqlite3-dev libunistring-dev libxxhash-dev
      libre2-dev libc-ares-dev zlib1g-dev libcpp-httplib-dev prometheus-cpp-dev
      libreadstat-dev libzip-dev libexpat1-dev liblzma-dev libbz2-dev libsodium-dev" ;;
    test) more="libgtest-dev libgmock-dev python3-pytest python3-pytest-xdist
      python3-numpy python3-scipy python3-yaml
      python3-grpcio python3-protobuf python3-cryptography python3-selenium chromium chromium-driver fonts-dejavu-core
      prometheus openssl faketime tinyproxy-bin python3-openpyxl xxhash
      r-base-core r-cran-jsonlite r-cran-sandwich r-cran-survival r-cran-glmnet
      git python3-pandas python3-tqdm python3-pip python3-venv python3-setuptools python3-wheel" ;;
    lint) more="git clang-format-19 clang-tidy-22 clang-19 shellcheck flake8 mypy" ;;
    containers) more="git debootstrap python3-pytest" ;;
    network) more="git iproute2 nftables haproxy" ;;
    bench) more="git readstat liblinear-tools python3-sklearn libopenblas0-pthread time" ;;
    fuzz) more="clang-19 libclang-rt-19-dev" ;;
    wheel) more="python3-pip python3-setuptools python3-wheel" ;;
    *) echo "unknown purpose: $purpose" >&2; exit 2 ;;
  esac
  packages="$packages $more"
done

missing=""
for package in $packages; do
  state=$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null || true)
  [ "$state" = installed ] || missing="$missing $package"
done
[ -n "$missing" ] || exit 0
[ -z "$check" ] || exit 1

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
echo "Installing:$missing" >&2
as_root apt-get update -qq >&2 || echo "Some package lists could not be updated; going on." >&2
# A machine that has just started may be installing its own updates, so wait for apt's lock.
# shellcheck disable=SC2086 # The list is meant to be split.
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq -o DPkg::Lock::Timeout=600 \
  --no-install-recommends $missing >/dev/null
