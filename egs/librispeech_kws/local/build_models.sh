#!/usr/bin/env bash
# Trains en-small on the corpus $1, calibrates en on its tuning part, and puts both into the package.
set -euo pipefail
recipe=$(cd "$(dirname "$0")/.." && pwd)
work=$recipe/../../exp/en-small
models=$recipe/../../kws_plugin/models
refs=$work/references/tune

"$recipe/run.sh" --corpus "${1:?give the folder of the corpus}" --conf "$recipe/conf/en-small.yaml" --work-dir "$work"
rm -rf "$models/en-small"
cp -R "$work/model" "$models/en-small"
rm "$models/en-small/.stage.json"

. "$recipe/../../local/setup.sh" recipe
# The settings of the en.json that is there stay; its weights are fitted anew.
kws calibrate --model en --telephone --ecf "$refs/ecf.xml" --rttm "$refs/ref.rttm" --kwlist "$refs/kwlist.xml" \
  "$1/tune" "$work/en"
python - "$work/en/model.json" "$models/en.json" <<'PYTHON'
import sys
from pathlib import Path

from kws_plugin.files.reading import read_json
from kws_plugin.files.writing import write_json

fields = read_json(Path(sys.argv[1]))
write_json(Path(sys.argv[2]), {name: fields[name] for name in ("calibration", "checker", "archive")})
PYTHON
