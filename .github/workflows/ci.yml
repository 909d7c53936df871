name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        node: [20, 24]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with:
          node-version: ${{ matrix.node }}
      - if: runner.os == 'Linux'
        run: bash .ci/run
      # Without CI, the tests that need chromium or redis-server are skipped where those are missing.
      - if: runner.os != 'Linux'
        shell: bash
        run: npm ci && CI="" npm run test:all

  compat:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          # An earlier release is built from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v6
        with:
          node-version: 20
      - run: sudo apt-get update && sudo apt-get install -y redis-server wine wine64
      # The tests get other versions of Node from conda-forge.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - run: micromamba --version
      - run: npm ci && npm run test:compat
