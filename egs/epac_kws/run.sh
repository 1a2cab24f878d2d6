#!/usr/bin/env bash
# The experiments of Rouvier et al. (2010): train on ESTER, and spot in EPAC by level of spontaneity.
#
#   egs/epac_kws/run.sh --corpus DIR [--stage N] [--stop-stage N] [--conf FILE] [--work-dir DIR] [--nj N]
#
# DIR holds ester/, epac/ and, optionally, a table of grades named spontaneity.*. See README.md here.

set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
root=$here/../..
corpus=
conf=$here/conf/experiments.yaml
work_dir=$root/exp/epac
. "$root/local/options.sh"
[ -n "$corpus" ] || fail "give --corpus; see $0 --help"
. "$root/local/setup.sh" recipe

if stage 0 "sort the shows into parts"; then python "$here/local/link_shows.py" "$corpus" "$work_dir/corpus"; fi
corpus=$work_dir/corpus
run_stages
