#!/usr/bin/env bash
# Makes an environment with real k2, and runs the tests that need it. They fail without it.
set -euo pipefail
cd "$(dirname "$0")/.."
local/setup_k2.sh
exec .venv-k2/bin/python -m pytest tests/with_k2 "$@"
