#!/usr/bin/env bash
# install-packages.sh [NAME...]
#
# Installs those Debian packages that are missing; with no NAME, what "make" needs.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

if [ $# = 0 ]; then
	need_postgres
else
	need_packages "$@"
fi
