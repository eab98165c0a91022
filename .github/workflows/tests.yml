name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    # A new pymodbus can break what no commit has touched.
    - cron: "17 4 * * 1"
  workflow_call:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: astral-sh/setup-uv@v7
      - run: .ci/run
