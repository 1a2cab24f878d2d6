#!/usr/bin/env bash
# The papers' experiments on English.
#
#   egs/librispeech_kws/run.sh --corpus DIR [--stage N] [--stop-stage N] [--conf FILE] [--work-dir DIR] [--nj N]
#
# DIR is a copy of LibriSpeech, or a folder with train/, tune/ and eval/.

set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
root=$here/../..
corpus=
conf=$here/conf/experiments.yaml
work_dir=$root/exp/librispeech
. "$root/local/options.sh"
[ -n "$corpus" ] || fail "give --corpus; see $0 --help"
. "$root/local/setup.sh" recipe

if [ ! -d "$corpus/train" ]; then
  if stage 0 "LibriSpeech, through lhotse"; then python "$here/local/split_librispeech.py" "$corpus" "$work_dir/corpus"; fi
  corpus=$work_dir/corpus
fi
run_stages
