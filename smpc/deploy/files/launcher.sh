#!/bin/sh
# Resolving the links ties a running process to its own release, whatever 'current' points to later.
exec "$(dirname "$(readlink -f "$0")")/python" -I -m smpc "$@"
