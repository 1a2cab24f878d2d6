#!/usr/bin/env bash
# Scores a recogniser's CTM, or a kwslist.
#
#   local/score_kws.sh <data-dir> <kws-dir> <ctm-or-kwslist> <out-dir>
#
# <kws-dir> comes from local/kws_data_prep.sh. The table is printed, and <out-dir> gets scores.json.

set -euo pipefail
option_names=
. "$(dirname "$0")/parse_options.sh"
[ $# -eq 4 ] || fail "give 4 arguments; see $0 --help"
command -v kws >/dev/null || . "$(dirname "$0")/setup.sh" graph

score=(kws score --data "$1" --ecf "$2/ecf.xml" --rttm "$2/ref.rttm" --kwlist "$2/kwlist.xml")
"${score[@]}" -- "$3"
mkdir -p -- "$4"
"${score[@]}" --json -- "$3" >"$4/.scores.json.partial"
mv -- "$4/.scores.json.partial" "$4/scores.json"
