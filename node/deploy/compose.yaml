# Three nodes on one machine. From the top of the repository:
#
#     docker compose --file node/deploy/compose.yaml up --wait
#
# docs/guides/compose.md says how to call them from an app.
name: seatkeeper

x-container: &container
  image: seatkeeper:0.1.2
  # The image is built here, and one of the same name in a registry would be a stranger's.
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *container
  restart: unless-stopped
  # A node hands over leadership and answers the calls under way before it exits.
  stop_grace_period: 30s
  depends_on:
    secrets:
      condition: service_completed_successfully
  healthcheck:
    test: [CMD, seatkeeper, health]
    interval: 2s
    timeout: 3s
    start_period: 60s
  # These are variables, so that `docker compose exec n1 seatkeeper status` finds the token too.
  environment:
    SEATKEEPER_CLUSTER_NAME: ${COMPOSE_PROJECT_NAME}
    SEATKEEPER_PEERS: n1:7200,n2:7200,n3:7200
    SEATKEEPER_CLUSTER_SECRET_FILE: /secrets/cluster-secret
    SEATKEEPER_ADMIN_TOKEN_FILE: /secrets/admin-token
    SEATKEEPER_APP_TOKEN_FILE: /secrets/app-token

services:
  # It makes the secrets on the first start, and keeps them afterwards.
  secrets:
    <<: *container
    build:
      context: ../..
      dockerfile: node/deploy/Containerfile
    command: [generate-secrets, /secrets/cluster-secret, /secrets/admin-token, /secrets/app-token]
    healthcheck:
      disable: true
    volumes: ["secrets:/secrets"]

  n1:
    <<: *node
    command: [serve, --name=n1, "--advertise=n1:7200"]
    ports: ["127.0.0.1:7101:7100"]
    volumes: ["n1:/data", "secrets:/secrets:ro"]

  n2:
    <<: *node
    command: [serve, --name=n2, "--advertise=n2:7200"]
    ports: ["127.0.0.1:7102:7100"]
    volumes: ["n2:/data", "secrets:/secrets:ro"]

  n3:
    <<: *node
    command: [serve, --name=n3, "--advertise=n3:7200"]
    ports: ["127.0.0.1:7103:7100"]
    volumes: ["n3:/data", "secrets:/secrets:ro"]

volumes:
  secrets:
  n1:
  n2:
  n3:
