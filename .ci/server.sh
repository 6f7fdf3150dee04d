# shellcheck shell=bash
# Sourced after lib.sh by the checks that need a running server. It builds the debug binary, and
# on exit stops the servers and removes the folder $scratch.

: "${project_root:?source lib.sh first}"
need jq jq
unset "${!PINSTRIPE_@}" RUST_LOG

server_binary=$(cargo build --quiet --manifest-path "$project_root/server/Cargo.toml" \
  --message-format json-render-diagnostics | jq -r '.executable // empty')
scratch=$(mktemp -d)
server_pids=()

stop_servers() {
  local pid
  for pid in "${server_pids[@]}"; do kill "$pid" && wait "$pid"; done || true
  rm -rf "$scratch"
}
trap stop_servers EXIT

# start_cluster: starts three nodes, and sets the arrays $node_urls and $node_pids once they are ready.
start_cluster() {
  local node peers='' deadline=$((SECONDS + 60))
  local -a ports
  need curl curl
  read -ra ports < <(free_ports 3)
  for node in 1 2 3; do peers+=$node=127.0.0.1:${ports[node - 1]},; done
  node_urls=() node_pids=()
  for node in 1 2 3; do
    "$server_binary" --listen "127.0.0.1:${ports[node - 1]}" --data-dir "$scratch/node$node" \
      --node-id "$node" --peers "$peers" --cluster-token a-token-for-this-check 2>"$scratch/node$node.log" &
    server_pids+=($!) node_pids+=($!) node_urls+=("http://127.0.0.1:${ports[node - 1]}")
  done
  until curl -sf --fail-early "${node_urls[@]/%//readyz}" >/dev/null; do
    ((SECONDS < deadline)) || { cat "$scratch"/node?.log >&2 && return 1; }
    sleep 0.1
  done
}

# start_server [FLAGS...]: starts one on a free port, with new data, and sets $url once it is ready.
start_server() {
  local folder deadline=$((SECONDS + 60))
  need curl curl
  folder=$(mktemp -d -p "$scratch")
  "$server_binary" --listen 127.0.0.1:0 --data-dir "$folder/data" "$@" 2>"$folder/log" &
  server_pids+=($!)
  until url=$(grep -soP 'listening on \Khttp://[0-9.:]+' "$folder/log") && curl -sfo /dev/null "$url/readyz"; do
    if ! kill -0 $! 2>/dev/null || ((SECONDS > deadline)); then
      echo "the server did not start:" >&2
      cat "$folder/log" >&2
      return 1
    fi
    sleep 0.05
  done
}
