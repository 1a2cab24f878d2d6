#!/usr/bin/env bash
# Makes .venv-k2, with real k2 and this project. It takes 4 GB, and needs Python 3.11 on x86-64 Linux.
# Elsewhere, install the k2 that matches your torch from k2-fsa.github.io.

set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
venv=$root/.venv-k2
wanted=$({ echo "$root"; cat "$root/pyproject.toml" "$0"; } | cksum)
[ "$(cat "$venv/installed" 2>/dev/null)" != "$wanted" ] || exit 0

echo "Installing into $venv" >&2
"${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))' ||
  { echo "error: this build of k2 needs Python 3.11; name it in PYTHON" >&2; exit 1; }
[ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
pip() { "$venv/bin/pip" --quiet --disable-pip-version-check "$@" >&2; }

# The wheel's tag is malformed: only an old pip selects it, and only under another name does it install.
pip install pip==23.2.1
pip download --no-deps --only-binary=:all: --implementation 1 --python-version 1 --abi none --platform any \
  --ignore-requires-python --dest "$venv" k2==1.23.4
mv "$venv/k2-1.23.4-py3.11-none-any.whl" "$venv/k2-1.23.4-py3-none-any.whl"
pip install torch==1.13.1 'numpy<2' graphviz lhotse urllib3 pytest hypothesis -e "$root[graph]" kaldi-decoder
pip install --no-deps "$venv/k2-1.23.4-py3-none-any.whl"
rm "$venv/k2-1.23.4-py3-none-any.whl"
echo "$wanted" >"$venv/installed"
