# All checks are in .ci/run, so that they run the same on any machine.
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
  checks:
    name: ${{ matrix.steps }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        steps: [lint pip newest, oldest, ros demo workspace]
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          # The last is the default. 3.10 is Humble's, and 3.13 the newest with ROS 2 wheels.
          python-version: |
            3.10
            3.13
      - run: bash .ci/run system ${{ matrix.steps }}
