#!/usr/bin/env bash
# A calibrated spotter and its scores, from what an icefall recipe has left. Nothing is trained.
#
#   run.sh --asr-dir DIR --model EXPORT --ctm FILE [--tune dev] [--eval test] [--queries FILE]
#          [--lang-dir DIR] [--lm FILE] [--conf FILE] [--work-dir DIR] [--stage N] [--stop-stage N] [--nj N]
#
# DIR has data/manifests/, data/lang_bpe_500/ and data/lm/. --tune and --eval end the manifests' names.

set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
asr_dir=.
model=
ctm=
tune=dev
eval=test
queries=
lang_dir=
lm=
conf=$here/conf/own.yaml
work_dir=exp/kws
more_options="asr_dir model ctm tune eval queries lang_dir lm"
. "$here/../../../local/options.sh"
[ -n "$model" ] && [ -n "$ctm" ] || fail "give --model and --ctm; see $0 --help"
command -v kws >/dev/null || fail "kws is not on the PATH: pip install '.[recipe]' in your recipe's environment"

if stage 0 "bring the manifests, the lang directory, the ARPA model, the CTM and the model"; then
  manifests=()
  for part in tune eval; do
    for file in "$asr_dir"/data/manifests/*supervisions_"${!part}".jsonl*; do manifests+=("--$part" "$file"); done
  done
  kws bring "${manifests[@]}" --lang-dir "${lang_dir:-$asr_dir/data/lang_bpe_500}" \
    --lm "${lm:-$asr_dir/data/lm/G_3_gram.arpa}" --ctm "$ctm" --model "$model" ${queries:+--queries "$queries"} \
    --conf "$conf" ${nj:+--nj "$nj"} -- "$work_dir"
fi
if stage 1 "audio and references"; then run features; run references; fi
if stage 2 "the filter"; then run filters; run candidates; fi
if stage 3 "driven decoding and calibration"; then run decode; run spotters; fi
if stage 4 "archive search"; then run archive; fi
if stage 5 "the model, its scores and the report"; then run export; run results; fi
