#!/usr/bin/env bash
# Puts Asterisk's French prompts (CC BY-SA 3.0) and their transcript into the folder $1.
set -euo pipefail

out=$1
[ -d "$out" ] && exit 0
partial=$out.partial
rm -rf "$partial"
mkdir -p "$partial/apt/lists/partial" "$partial/prompts"
partial=$(cd "$partial" && pwd)

from_debian() {
  # With package lists of its own, apt needs no root and changes nothing on the machine.
  local apt=(apt-get -qq -o "Dir::State::Lists=$partial/apt/lists" -o "Dir::Cache=$partial/apt"
    -o "APT::Sandbox::User=$(id -un)")
  command -v apt-get >/dev/null && cd "$partial/apt" && "${apt[@]}" update &&
    "${apt[@]}" download asterisk-core-sounds-fr asterisk-core-sounds-fr-wav || return 1
  for package in ./*.deb; do dpkg-deb -x "$package" . || return 1; done
  cp -R usr/share/asterisk/sounds/fr_CA_f_June/. ../prompts &&
    gzip -dc usr/share/doc/asterisk-core-sounds-fr/core-sounds-fr.txt.gz >../prompts/core-sounds-fr.txt
}

from_asterisk() {
  local site=https://downloads.asterisk.org/pub/telephony/sounds/releases
  curl -fsSL "$site/asterisk-core-sounds-fr-wav-1.6.1.tar.gz" | tar -xz -C "$partial/prompts"
}

if ! (from_debian) && ! from_asterisk; then
  echo "error: $out: the Asterisk prompts could not be downloaded; use --corpus, or unpack" \
    "asterisk-core-sounds-fr-wav-1.6.1.tar.gz into this folder" >&2
  exit 1
fi
mv "$partial/prompts" "$out"
rm -rf "$partial"
