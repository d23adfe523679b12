#!/bin/sh
# Installs this bundle with no network: sudo sh install.sh [options of 'smpc install']
set -eu
bundle=$(dirname "$(readlink -f "$0")")
python=${PYTHON:-python3}

fail() {
    echo "smpc: $1" >&2
    exit 2
}

(cd "$bundle" && sha256sum --check --quiet SHA256SUMS >&2) || fail "$bundle is damaged. Copy the bundle again."
found=$("$python" -c 'import platform, sys; print("Python %d.%d on" % sys.version_info[:2], platform.machine())') ||
    fail "$python does not run. Install @PLATFORM@, or set PYTHON to it."
[ "$found" = "@PLATFORM@" ] || fail "the bundle is for @PLATFORM@, but $python is $found. Set PYTHON to one that fits."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 1' HUP INT TERM
echo "Unpacking the installer" >&2
"$python" -m venv --without-pip "$scratch"
PIP_CONFIG_FILE=/dev/null nice "$scratch/bin/python" -I "$bundle/wheels/@PIP@/pip" --isolated --quiet install \
    --no-index --no-compile --no-cache-dir --disable-pip-version-check --require-hashes \
    --find-links "$bundle/wheels" --requirement "$bundle/requirements.txt" >&2
"$scratch/bin/python" -I -m smpc install --bundle "$bundle" "$@"
