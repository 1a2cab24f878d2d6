# Sourced by the scripts: makes .venv on first use, with the extras in $1, and puts it on the PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
installed=$venv/installed-${1//,/-}
wanted=$({ echo "$root"; cat "$root/pyproject.toml" "$root/local/constraints.txt"; } | cksum)

if [ "$(cat "$installed" 2>/dev/null)" != "$wanted" ]; then
  echo "Installing into $venv" >&2
  "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    { echo "error: Python 3.11 or later is needed; name one in PYTHON" >&2; exit 1; }
  [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
  "$venv/bin/pip" install --quiet -r "$root/local/constraints.txt" >&2
  "$venv/bin/pip" install --quiet -c "$root/local/constraints.txt" -e "$root[$1]" >&2
  # After an earlier `pip install .`, numba's caches keep its folder alive, and that would hide the checkout.
  rm -rf "$venv"/lib/python*/site-packages/kws_plugin
  echo "$wanted" >"$installed"
fi
export PATH=$venv/bin:$PATH
