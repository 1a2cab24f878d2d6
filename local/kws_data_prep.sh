#!/usr/bin/env bash
# Prepares the queries and references of a Kaldi data directory.
#
#   local/kws_data_prep.sh [--language en] [--allow-commands false] <data-dir> <ctm> <queries> <kws-dir>
#
# <ctm> is the aligned transcript, as from steps/get_train_ctm.sh. <queries> has a term a line, with or
# without an id and a tab before it, or is a kwlist. <kws-dir> gets ecf.xml, ref.rttm and kwlist.xml.

set -euo pipefail
language=en
allow_commands=false
option_names="language allow_commands"
. "$(dirname "$0")/parse_options.sh"
[ $# -eq 4 ] || fail "give 4 arguments; see $0 --help"
command -v kws >/dev/null || . "$(dirname "$0")/setup.sh" graph

[ "$allow_commands" = true ] && flag=--allow-commands || flag=
kws nist --language "$language" $flag -- "$@"
