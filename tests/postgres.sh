#!/usr/bin/env bash
# A PostgreSQL for tests, on loopback: tests/postgres.sh start|crash FOLDER [PORT]
# `start` makes it if need be, and prints its URL. The folder's parent must be open to the user postgres.
set -euo pipefail
action=$1 folder=$2
programs=$(dirname "$(command -v initdb || ls /usr/lib/postgresql/*/bin/initdb | sort -V | tail -1)")
run() {
  if [[ $EUID == 0 ]]; then runuser -u postgres -- "$programs/$1" "${@:2}"; else "$programs/$1" "${@:2}"; fi
}
mkdir -p "$folder"
cd "$folder"
if [[ $action == crash ]]; then
  run pg_ctl stop -s -D data -m immediate
  exit
fi
if [[ ! -d data ]]; then
  [[ $EUID != 0 ]] || chown postgres .
  run initdb -D data -U kws -A trust -E UTF8 --no-locale --no-sync >/dev/null
  echo "${3:-$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')}" >port
fi
run pg_ctl start -s -t 300 -D data -l log -o "-h 127.0.0.1 -p $(<port) -k ''"
echo "postgresql://kws@127.0.0.1:$(<port)/postgres"
