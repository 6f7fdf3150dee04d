# shellcheck shell=bash
# Sourced after lib.sh by the checks that need the container image. It builds the real Dockerfile
# with no registry, on a stand-in builder made of this machine's toolchain and the locked crates.
#
#   have_docker || exit 0
#   trap remove_image EXIT
#   build_image              # exports PINSTRIPE_IMAGE
#
# If PINSTRIPE_IMAGE is already set, nothing is built or removed, so several checks can share a build.

: "${project_root:?source lib.sh first}"
image_id=pinstripe-check-$$-$RANDOM
image_scratch=

have_docker() {
  docker info >/dev/null 2>&1 && return
  echo "skipped: there is no Docker engine" >&2
  return 1
}

# compose ARGUMENTS...: whichever Compose is installed.
compose() {
  if docker compose version >/dev/null 2>&1; then
    docker compose "$@"
  else
    need docker-compose docker-compose
    docker-compose "$@"
  fi
}

# The caller's settings must not reach the servers. Nor must a .env file, so pass an empty --env-file.
forget_settings() {
  local name
  for name in "${!PINSTRIPE_@}"; do [ "$name" = PINSTRIPE_IMAGE ] || unset "$name"; done
}

# expect WHAT WANTED COMMAND...: the command's output must match the pattern.
expect() {
  local got
  got=$("${@:3}") || true
  # shellcheck disable=SC2053
  [[ $got == $2 ]] || { echo "FAILED: $1: wanted $2, got $got" >&2 && exit 1; }
  echo "ok: $1"
}

# Lists what a build needs of the system: a few programs, their libraries, and C's headers and archives.
builder_system_files() {
  local -a programs
  local name
  for name in sh mkdir cp rm cc as ld ar; do programs+=("$(PATH=/usr/bin type -P "$name")"); done
  for name in cc1 collect2 lto-wrapper; do programs+=("$(cc -print-prog-name="$name")"); done
  printf '%s\n' "${programs[@]}" "$(cc -print-file-name=liblto_plugin.so)"
  ldd "${programs[@]}" "$1"/bin/{cargo,rustc} | grep -oP '\s\K/(usr/)?lib\S+(?= \()'
  dpkg --listfiles libc6 libc6-dev linux-libc-dev libgcc-s1 "libgcc-$(cc -dumpversion)-dev" |
    grep -vE '^/usr/share|/gconv/|/lib[a-z]*san[._]'
}

# make_builder FOLDER: fills the folder with the stand-in builder's files.
make_builder() {
  local root=$1 sysroot host file
  need cc gcc
  sysroot=$(rustc --print sysroot)
  host=lib/rustlib/$(rustc --print host-tuple)
  mkdir -p "$root"/{tmp,cargo,usr/{bin,lib,lib64,local}}
  ln -s usr/bin usr/lib usr/lib64 "$root"
  builder_system_files "$sysroot" | sed -E 's#^/(bin|lib|lib64)/#/usr/\1/#' | sort -u |
    while read -r file; do [ ! -f "$file" ] || echo "$file"; done |
    xargs -d '\n' cp --dereference --parents --target-directory "$root"
  (cd "$sysroot" && tar -c --exclude='*_rt.*san.a' --exclude='wasm*' bin/{cargo,rustc} lib/*.so* "$host") |
    tar -x -C "$root/usr/local"

  cargo vendor --quiet --locked --respect-source-config --manifest-path "$project_root/Cargo.toml" "$root/vendor" >/dev/null
  # Of the crates for Windows, which are most of the bytes, Cargo reads only the manifests.
  rm -rf "$root"/vendor/win*/{lib,src/Windows}
  printf '%s\n' 'net.offline = true' 'source.crates-io.replace-with = "vendor"' \
    'source.vendor.directory = "/vendor"' >"$root/cargo/config.toml"
}

build_image() {
  [ -z "${PINSTRIPE_IMAGE:-}" ] || return 0
  image_scratch=$(mktemp -d)
  make_builder "$image_scratch"
  tar -c -C "$image_scratch" . | docker import --change "LABEL $image_id=builder" \
    --change 'ENV PATH=/usr/local/bin:/usr/bin CARGO_HOME=/cargo' - "$image_id-builder" >/dev/null
  export PINSTRIPE_IMAGE=$image_id
  PINSTRIPE_BUILDER=$image_id-builder compose --file "$project_root/docker-compose.yml" build --force-rm
}

remove_image() {
  [ -n "$image_scratch" ] || return 0
  rm -rf "$image_scratch"
  docker image rm "$image_id" >/dev/null 2>&1 || true
  # The first stage has no name, but inherits the builder's label.
  docker image prune --all --force --filter "label=$image_id" >/dev/null
}
