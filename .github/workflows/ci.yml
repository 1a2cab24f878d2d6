name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    # Debian, since .ci/run installs Chromium with apt, and Ubuntu has it only as a snap.
    container: python:3.11-bookworm
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - name: Add the newest Python, to try the wheel on
        run: |
          pip install uv
          UV_PYTHON_BIN_DIR=/usr/local/bin uv python install 3.13
      - run: .ci/run

  # The scripts and the recipe need Linux. This installs the package as a user would, and tests what reads audio.
  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install '.[serve]' pytest hypothesis trustme
      - run: local/fetch_asterisk.sh download/asterisk-en en
      - name: Find a term in a file, on a pipe and in an index
        run: |
          call=download/asterisk-en/conf-onlyperson.wav
          kws spot --model en-small -q "only person" "$call" | grep "only person"
          cat "$call" | kws spot --model en-small -q "only person" - | grep "only person"
          kws index --model en-small calls.kws "$call"
          kws search calls.kws -q "only person" | grep "only person"
      - run: python -m pytest tests/test_system.py tests/audio/test_{hls,live,tracks,copies}.py
