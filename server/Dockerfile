# Build from the workspace's root: docker build -f server/Dockerfile -t pinstripe .
ARG BUILDER=rust:1.95-slim

FROM ${BUILDER} AS builder
WORKDIR /src
COPY . .
# The target is the builder's own. Naming it keeps the static linking away from
# procedural macros, which cannot be built that way.
RUN target="$(rustc --print host-tuple)" \
 && RUSTFLAGS="-C target-feature=+crt-static" \
    cargo build --release --locked --package pinstripe --target "$target" --target-dir /build \
 && mkdir -p /out/data \
 && cp "/build/$target/release/pinstripe" /out/ \
 && rm -r /build

FROM scratch
COPY --from=builder /out/pinstripe /usr/local/bin/pinstripe
# A new volume takes its owner from this folder.
COPY --from=builder --chown=65532:65532 /out/data /data
USER 65532:65532
ENV PINSTRIPE_LISTEN=0.0.0.0:7410 PINSTRIPE_DATA_DIR=/data
VOLUME /data
EXPOSE 7410
HEALTHCHECK --interval=5s --timeout=5s --start-period=5m CMD ["pinstripe", "health"]
ENTRYPOINT ["pinstripe"]
