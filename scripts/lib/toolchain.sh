# shellcheck shell=bash
# Finds uv and Python, or puts them in $venvs. Sourced by scripts/environment.
: "${root:?}" "${venvs:?}"

say() { echo "$*" >&2; }

fail() {
  say "Error: $*"
  exit 1
}

# Sets $uv.
find_uv() {
  local own=$venvs/uv pinned=uv==0.13.15
  # Older releases do not know Python 3.14.
  for uv in "$(command -v uv)" "$own/bin/uv"; do
    case $("$uv" --version 2>/dev/null) in
      "uv 0."[0-8].*) ;;
      "uv "*) return ;;
    esac
  done
  say "Installing uv into $own"
  rm -rf "$own"
  if python3 -m pip --version >/dev/null 2>&1; then
    python3 -m pip install --quiet --target "$own" "$pinned" >&2
  else
    python3 -m venv "$own" >&2 && "$own/bin/python" -m pip install --quiet "$pinned" >&2
  fi || fail "Cannot install uv. That takes python3 with pip or venv, and access to PyPI.
Or install uv yourself: https://docs.astral.sh/uv/getting-started/installation/"
}

suits_home_assistant() {
  "$1" -c 'import sys; sys.exit(not (3, 14, 2) <= sys.version_info < (3, 15))' 2>/dev/null
}

# Sets $python. Home Assistant pins packages that have wheels for one minor version only.
find_python() {
  local wanted='>=3.14.2,<3.15' downloads=$venvs/uv-python debian=$venvs/debian-python
  locate() { "$uv" python find --no-project --system "$wanted" 2>/dev/null; }

  python=$(locate) && return
  python=$(UV_PYTHON_INSTALL_DIR=$downloads locate) && return
  if [ ! -e "$debian/ready" ]; then
    say "Looking for a Python 3.14 to download"
    if UV_PYTHON_INSTALL_DIR=$downloads UV_HTTP_RETRIES=0 "$uv" python install --no-bin 3.14 \
      >"$venvs/uv-python.log" 2>&1; then
      python=$(UV_PYTHON_INSTALL_DIR=$downloads locate) && return
    fi
    say "uv could not download one (see $venvs/uv-python.log)"
  fi
  if command -v apt-get >/dev/null; then
    say "Using Debian's Python 3.14, unpacked in $debian"
    python=$("$root/scripts/lib/debian-python" "$debian") && suits_home_assistant "$python" && return
  fi
  fail "Found no Python 3.14 (3.14.2 or later) and cannot get one. Install it, put it on PATH and try again."
}
