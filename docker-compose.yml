# One Pinstripe server on this machine's loopback. See docs/deployment.md.
services:
  pinstripe:
    image: ${PINSTRIPE_IMAGE:-pinstripe}
    build:
      context: .
      dockerfile: server/Dockerfile
      args:
        BUILDER: ${PINSTRIPE_BUILDER:-rust:1.95-slim}
    ports:
      - "127.0.0.1:${PINSTRIPE_PORT:-7410}:7410"
    volumes:
      - data:/data
    environment:
      # Without a token, the loopback address above is what keeps other machines out.
      - PINSTRIPE_ALLOW_ANONYMOUS=${PINSTRIPE_ALLOW_ANONYMOUS:-true}
      # Other containers call the server by its service's name.
      - PINSTRIPE_ALLOWED_HOSTS=pinstripe,${PINSTRIPE_ALLOWED_HOSTS:-}
      - PINSTRIPE_TOKEN
      - PINSTRIPE_TOKEN_FILE
      - PINSTRIPE_READ_TOKEN
      - PINSTRIPE_TLS_CERT
      - PINSTRIPE_TLS_KEY
      - PINSTRIPE_IN_MEMORY
      - PINSTRIPE_SYNC
      - PINSTRIPE_LOCK
      - PINSTRIPE_STRIPES
      - PINSTRIPE_RESIZE
      - PINSTRIPE_THREADS
      - PINSTRIPE_MAX_MEMORY
      - PINSTRIPE_LOG_FORMAT
      - RUST_LOG
    healthcheck:
      test: ["CMD", "pinstripe", "health"]
      interval: 2s
      timeout: 5s
      start_period: 5m # Time to load a large data directory.
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
