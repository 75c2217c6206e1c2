# Three nodes on one machine, with TLS and tokens. "make docker-up" builds the image, runs
# secrets.sh and starts them; docs/install.md has the rest.

x-node: &node
  image: ${IMAGE:-spanwin}
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    SPANWIN_PEERS: n1=n1:7420,n2=n2:7420,n3=n3:7420
    SPANWIN_TLS_CA: /secrets/ca.crt
    SPANWIN_TLS_CERT: /secrets/node.crt
    SPANWIN_TLS_KEY: /secrets/node.key
    SPANWIN_ADMIN_TOKEN_FILE: /secrets/admin.token
    # For spanwin-ctl inside a container.
    SPANWIN_ADDR: n1:7420,n2:7420,n3:7420
    SPANWIN_TOKEN_FILE: /secrets/admin.token
  healthcheck:
    test: [CMD, spanwin-ctl, status, --addr, "127.0.0.1:7420", --timeout, 5s]
    interval: 10s
    timeout: 8s

# The ports are gRPC's and then HTTPS's, on this machine's loopback. An empty variable takes a free one.
services:
  n1:
    <<: *node
    command: [--name, n1]
    ports: ["127.0.0.1:${N1_GRPC-7420}:7420", "127.0.0.1:${N1_HTTP-7421}:7421"]
    volumes: ["n1:/data", "${SECRETS:-./secrets}/n1:/secrets:ro"]
  n2:
    <<: *node
    command: [--name, n2]
    ports: ["127.0.0.1:${N2_GRPC-7430}:7420", "127.0.0.1:${N2_HTTP-7431}:7421"]
    volumes: ["n2:/data", "${SECRETS:-./secrets}/n2:/secrets:ro"]
  n3:
    <<: *node
    command: [--name, n3]
    ports: ["127.0.0.1:${N3_GRPC-7440}:7420", "127.0.0.1:${N3_HTTP-7441}:7421"]
    volumes: ["n3:/data", "${SECRETS:-./secrets}/n3:/secrets:ro"]

volumes:
  n1:
  n2:
  n3:
