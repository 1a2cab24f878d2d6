#!/usr/bin/env bash
# Rebuilds a language's built-in models, into kws_plugin/models/builtin.
#
#   egs/builtin_models/run.sh --language en|fr --corpus DIR [--stage N] [--stop-stage N] [--work-dir DIR] [--nj N]
#                             [--conf FILE] [--plan FILE]
#
# README.md here says what DIR holds. The other speech is downloaded.

set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
root=$here/../..
language='' corpus='' conf='' plan='' work_dir=''
more_options='language plan'
. "$root/local/options.sh"
[ -n "$corpus" ] || fail "give --corpus; see $0 --help"
[ -f "$here/local/gather_$language.py" ] || fail "give --language en or fr; see $0 --help"
conf=${conf:-$here/conf/$language.yaml}
plan=${plan:-$here/conf/$language-models.yaml}
work_dir=${work_dir:-$root/exp/$language}
. "$root/local/setup.sh" recipe

if stage 0 "more speech, noises and rooms"; then
  "$here/local/fetch_sources.sh" "$root/download/sources" "$language"
  python "$here/local/gather_$language.py" ${nj:+--nj "$nj"} "$corpus" "$root/download/sources" "$work_dir/corpus"
fi
if [ "$stage" -le 5 ]; then (corpus=$work_dir/corpus stop_stage=$((stop_stage < 5 ? stop_stage : 5)) run_stages); fi
if stage 6 "the filter"; then run filters; fi
if stage 7 "calibration"; then
  python "$here/local/build_models.py" ${nj:+--nj "$nj"} "$corpus" "$work_dir" "$conf" "$plan"
fi
