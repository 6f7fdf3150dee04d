# shellcheck shell=bash
# Sourced by the checks and benchmarks: installs the tools that they need.

project_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

# need COMMAND PACKAGE: installs the Debian package unless the command is there.
need() {
  command -v "$1" >/dev/null && return
  echo "installing $2, for $1" >&2
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$2" >/dev/null
}

# free_ports COUNT: prints that many free ports of loopback, on one line.
free_ports() {
  need python3 python3
  python3 -c 'import socket, sys
print(*(s.getsockname()[1] for s in [socket.create_server(("127.0.0.1", 0)) for _ in range(int(sys.argv[1]))]))' "$1"
}

# python_env: puts the Python tools of requirements.txt on the PATH.
python_env() {
  local venv=$project_root/target/venv wanted=$project_root/.ci/requirements.txt
  if ! cmp -s "$wanted" "$venv/requirements.txt"; then
    need python3 python3
    python3 -c 'import ensurepip' 2>/dev/null || need python3-venv python3-venv
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --requirement "$wanted"
    cp "$wanted" "$venv/requirements.txt"
  fi
  PATH=$venv/bin:$PATH
}
