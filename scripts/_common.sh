# Sourced by the scripts beside it: sets $root and $venv, and defines `setup [EXTRA...]`.
root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
venv=$root/.venv

setup() {
  # The environment's interpreter starts faster than a version manager's wrapper.
  local python=python3
  if [[ -x $venv/bin/python && -f $venv/venv.stamp && $(<"$venv/venv.stamp") == "$root" ]]; then
    python=$venv/bin/python
  fi
  "$python" -S "$root/scripts/setup" "$@"
}
