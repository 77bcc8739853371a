name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  everything:
    name: Everything, on Linux x64
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # .ci/run installs the browsers and nats-server from Debian, as root.
    container:
      image: node:20-trixie
      options: --init --shm-size=2g
    steps:
      - uses: actions/checkout@v4
        with:
          # One check builds the first release from the history.
          fetch-depth: 0
      - run: git config --global --add safe.directory '*'
      - run: .ci/run

  test:
    name: npm test, on ${{ matrix.os }} with Node ${{ matrix.node }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-latest, windows-latest]
        node: [20, 26]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci
      - run: npm test
      - run: npm run test:systematic
