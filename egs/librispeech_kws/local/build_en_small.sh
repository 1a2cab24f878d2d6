#!/usr/bin/env bash
# Trains the built-in model en-small on the corpus $1, and puts it into the package.
set -euo pipefail
recipe=$(cd "$(dirname "$0")/.." && pwd)
work=$recipe/../../exp/en-small
target=$recipe/../../kws_plugin/models/en-small

"$recipe/run.sh" --corpus "${1:?give the folder of the corpus}" --conf "$recipe/conf/en-small.yaml" --work-dir "$work"
rm -rf "$target"
cp -R "$work/model" "$target"
rm "$target/.stage.json"
