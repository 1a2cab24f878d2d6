# Sourced by each run.sh, after it has set its defaults: reads the options, and defines `stage`.

stage=0
stop_stage=99
nj=

fail() { echo "error: $*" >&2; exit 2; }

while [ $# -gt 0 ]; do
  case $1 in
    -h | --help) sed -n '2,/^$/s/^# \{0,1\}//p' "$0"; exit 0 ;;
    --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
  esac
  name=${1#--}
  name=${name//-/_}
  [[ $1 == --* && " stage stop_stage corpus conf work_dir nj " == *" $name "* ]] ||
    fail "unknown option $1; see $0 --help"
  [ -n "${2:-}" ] || fail "$1 needs a value"
  case $name in
    stage | stop_stage) [[ $2 =~ ^(0|[1-9][0-9]*)$ ]] || fail "$1 takes a stage's number, not '$2'" ;;
    nj) [[ $2 =~ ^[1-9][0-9]*$ ]] || fail "$1 takes a number of cores, not '$2'" ;;
  esac
  printf -v "$name" %s "$2"
  shift 2
done
[ "$stage" -le "$stop_stage" ] || fail "--stage $stage comes after --stop-stage $stop_stage"

# Succeeds, and logs the title $2, if stage $1 is to run.
stage() {
  [ "$stage" -le "$1" ] && [ "$1" -le "$stop_stage" ] && echo "$(date +%H:%M:%S) Stage $1: $2" >&2
}

# Runs the `kws` stage $1 on the work folder.
run() { kws "$1" --conf "$conf" ${nj:+--nj "$nj"} -- "${@:2}" "$work_dir"; }

# For the recipes in egs/: once $corpus is ready, the rest is the main recipe.
run_stages() {
  "$root/run.sh" --corpus "$corpus" --conf "$conf" --work-dir "$work_dir" --stage "$stage" \
    --stop-stage "$stop_stage" ${nj:+--nj "$nj"}
}
