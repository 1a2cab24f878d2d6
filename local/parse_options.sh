# Sourced by a script after it has set its defaults. As in Kaldi, --some-name VALUE sets $some_name, if that
# is among $option_names, and the arguments after the options are left.

fail() { echo "error: $*" >&2; exit 2; }

while [[ ${1:-} == -?* ]]; do
  case $1 in
    -h | --help) sed -n '2,/^$/s/^# \{0,1\}//p' "$0"; exit 0 ;;
    --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
  esac
  name=${1#--}
  name=${name//-/_}
  [[ $1 == --?* && " $option_names " == *" $name "* ]] || fail "unknown option $1; see $0 --help"
  [ -n "${2:-}" ] || fail "$1 needs a value"
  printf -v "$name" %s "$2"
  shift 2
done
