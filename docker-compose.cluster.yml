# Three Pinstripe nodes on this machine's loopback, on ports 7411 to 7413. See docs/cluster.md.
x-environment: &environment
  PINSTRIPE_PEERS: 1=node1:7410,2=node2:7410,3=node3:7410
  # A node refuses this default once it has a PINSTRIPE_TOKEN.
  PINSTRIPE_CLUSTER_TOKEN: ${PINSTRIPE_CLUSTER_TOKEN:-not-a-secret}
  # Without a token, the loopback addresses below are what keeps other machines out.
  PINSTRIPE_ALLOW_ANONYMOUS: ${PINSTRIPE_ALLOW_ANONYMOUS:-true}
  PINSTRIPE_ALLOWED_HOSTS:
  PINSTRIPE_TOKEN:
  PINSTRIPE_TOKEN_FILE:
  PINSTRIPE_READ_TOKEN:
  PINSTRIPE_TLS_CERT:
  PINSTRIPE_TLS_KEY:
  PINSTRIPE_LOCK:
  PINSTRIPE_STRIPES:
  PINSTRIPE_RESIZE:
  PINSTRIPE_THREADS:
  PINSTRIPE_MAX_MEMORY:
  PINSTRIPE_LOG_FORMAT:
  RUST_LOG:

x-node: &node
  image: ${PINSTRIPE_IMAGE:-pinstripe}
  # Otherwise Docker looks the name of a stopped node up on the network outside.
  dns: 127.0.0.1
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

services:
  node1:
    <<: *node
    # The image of all three.
    build:
      context: .
      dockerfile: server/Dockerfile
      args:
        BUILDER: ${PINSTRIPE_BUILDER:-rust:1.95-slim}
    ports: ["127.0.0.1:${PINSTRIPE_PORT_1:-7411}:7410"]
    volumes: ["node1:/data"]
    environment:
      <<: *environment
      PINSTRIPE_NODE_ID: 1
  node2:
    <<: *node
    ports: ["127.0.0.1:${PINSTRIPE_PORT_2:-7412}:7410"]
    volumes: ["node2:/data"]
    environment:
      <<: *environment
      PINSTRIPE_NODE_ID: 2
  node3:
    <<: *node
    ports: ["127.0.0.1:${PINSTRIPE_PORT_3:-7413}:7410"]
    volumes: ["node3:/data"]
    environment:
      <<: *environment
      PINSTRIPE_NODE_ID: 3

volumes:
  node1:
  node2:
  node3:
