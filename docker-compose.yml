# docker compose up                        the service on SQLite, a replay and five aggregators
# docker compose up replica-1 replica-2    the profile `postgres`: two replicas on PostgreSQL
#
# Every secret is made at first start and kept in a volume. Ports are open to this machine only.
name: derdispatch

x-image: &image
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}  # which rotates

x-server: &server
  <<: *image
  restart: unless-stopped
  stop_grace_period: 40s  # A forecast under way gets its whole time limit.

x-client: &client
  <<: *image
  healthcheck: {disable: true}
  environment:
    no_proxy: service

x-aggregator: &aggregator
  <<: *client
  # The command is the aggregator's id.
  entrypoint:
    - sh
    - -c
    - >-
      DERDISPATCH_TOKEN=$$(cat /tokens/$$0.token) exec derdispatch poll
      --url http://service:8000 --area $$(cat /tokens/area) --aggregator $$0 --after 0 --acknowledge
  volumes: ["tokens:/tokens:ro"]
  depends_on:
    enrol: {condition: service_completed_successfully}

x-replica: &replica
  <<: *server
  profiles: [postgres]
  command: [sh, -c, "PGPASSWORD=$$(cat /password/postgres) exec derdispatch serve"]
  environment:
    DERDISPATCH_DATABASE: postgresql://derdispatch@postgres:5432/derdispatch
    DERDISPATCH_OPERATOR_TOKEN_FILE: /secrets/operator-token
  volumes: ["secrets:/secrets", "password:/password:ro"]
  depends_on:
    postgres: {condition: service_healthy}

services:
  service:
    <<: *server
    environment:
      DERDISPATCH_OPERATOR_TOKEN_FILE: /secrets/operator-token
    ports: ["127.0.0.1:${DERDISPATCH_PORT:-8000}:8000"]
    volumes: ["store:/store", "secrets:/secrets"]

  enrol:
    <<: *client
    command: >-
      python /deploy/enrol.py http://service:8000 /secrets/operator-token /data /tokens
      http://127.0.0.1:${DERDISPATCH_PORT:-8000}
    environment: &replay-settings
      no_proxy: service
      REPLAY_FLAGS: ${REPLAY_FLAGS:-}
    volumes: ["secrets:/secrets:ro", "./data:/data:ro", "tokens:/tokens"]
    depends_on:
      service: {condition: service_healthy}

  # Docker makes a missing ./report as root. This lets the replay write there, and you delete what it wrote.
  report-folder:
    <<: *client
    user: root
    cap_add: [FOWNER]
    network_mode: none
    command: chmod a+rwx /report
    volumes: ["./report:/report"]

  replay:
    <<: *client
    command:
      - sh
      - -c
      - >-
        DERDISPATCH_TOKEN=$$(cat /secrets/operator-token) derdispatch replay /data --synthetic
        --url http://service:8000 --area $$(cat /tokens/area) --out /report $$REPLAY_FLAGS
        && echo "Open report/report.html, or the dashboard at http://127.0.0.1:${DERDISPATCH_PORT:-8000}"
    environment: *replay-settings
    volumes: ["secrets:/secrets:ro", "./data:/data:ro", "tokens:/tokens:ro", "./report:/report"]
    depends_on:
      enrol: {condition: service_completed_successfully}
      report-folder: {condition: service_completed_successfully}

  air-conditioners: {<<: *aggregator, command: [air-conditioners]}
  water-heaters: {<<: *aggregator, command: [water-heaters]}
  buildings: {<<: *aggregator, command: [buildings]}
  refrigerators: {<<: *aggregator, command: [refrigerators]}
  electric-vehicles: {<<: *aggregator, command: [electric-vehicles]}

  password:
    <<: *client
    profiles: [postgres]
    network_mode: none
    command:
      - sh
      - -c
      - >-
        umask 077; test -s /password/postgres
        || python -c "import secrets; print(secrets.token_hex())" > /password/postgres
    volumes: ["password:/password"]

  postgres:
    image: postgres:17
    profiles: [postgres]
    restart: unless-stopped
    environment:
      POSTGRES_USER: derdispatch
      POSTGRES_PASSWORD_FILE: /password/postgres
    volumes: ["postgres:/var/lib/postgresql/data", "password:/password:ro"]
    healthcheck:
      # Over TCP, since the server that first sets up the database listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=derdispatch]
      interval: 5s
      start_period: 60s
    depends_on:
      password: {condition: service_completed_successfully}

  replica-1: {<<: *replica, ports: ["127.0.0.1:8001:8000"]}
  replica-2: {<<: *replica, ports: ["127.0.0.1:8002:8000"]}

volumes:
  store:
  secrets:
  tokens:
  password:
  postgres:
