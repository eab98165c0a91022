name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  tests:
    uses: ./.github/workflows/tests.yml

  release:
    needs: tests
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check the tag against the manifest
        run: |
          version=$(jq -r .version custom_components/modbus_meters/manifest.json)
          if [ "$GITHUB_REF_NAME" != "v$version" ]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but the manifest says $version."
            exit 1
          fi
      - uses: astral-sh/setup-uv@v7
      - name: Publish the zip
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          zip=$(scripts/package)
          gh release create "$GITHUB_REF_NAME" "$zip" --verify-tag --generate-notes
