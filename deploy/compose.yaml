# Three servers and PostgreSQL, behind nginx. No secret has a default: docs/deploying.md shows how to
# write them into a file named .env beside this one.

name: tenure

x-open-files: &open-files
  nofile: 262144

x-unprivileged: &unprivileged
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits: *open-files
  restart: unless-stopped

x-environment: &environment
  TENURE_STORE: postgres://tenure@postgres:5432/tenure
  PGPASSWORD: ${TENURE_DB_PASSWORD:?see docs/deploying.md}
  TENURE_CONFIG: /etc/tenure/tenure.toml
  # A server refuses to start unless one of these two has a value.
  TENURE_SECRET: ${TENURE_SECRET:-}
  TENURE_JWKS: ${TENURE_JWKS:-}
  TENURE_ISSUER: ${TENURE_ISSUER:-}
  TENURE_AUDIENCE: ${TENURE_AUDIENCE:-}
  TENURE_ALLOW_ORIGIN: ${TENURE_ALLOW_ORIGIN:-}

x-server: &server
  <<: *unprivileged
  build: ..
  # The whole folder, because a mounted file would not follow an editor that replaces it.
  volumes: ["./config:/etc/tenure:ro"]
  networks: [servers, database]
  depends_on:
    postgres: { condition: service_healthy }
  stop_grace_period: 30s

services:
  tenure1:
    <<: *server
    environment: { <<: *environment, TENURE_ADVERTISE: "http://tenure1:7700" }
  tenure2:
    <<: *server
    environment: { <<: *environment, TENURE_ADVERTISE: "http://tenure2:7700" }
  tenure3:
    <<: *server
    environment: { <<: *environment, TENURE_ADVERTISE: "http://tenure3:7700" }

  proxy:
    <<: *unprivileged
    image: nginx:1.30-alpine
    user: "101:101"
    # Plain HTTP carries tokens, so by default only this machine can reach it.
    ports: ["${TENURE_PUBLISH:-127.0.0.1:7700}:8080"]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro"]
    networks: [servers]
    depends_on:
      tenure1: { condition: service_healthy }
      tenure2: { condition: service_healthy }
      tenure3: { condition: service_healthy }

  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?see docs/deploying.md}
      TENURE_DB_PASSWORD: ${TENURE_DB_PASSWORD:?see docs/deploying.md}
    volumes:
      - data:/var/lib/postgresql/data
      - ./create-database.sql:/docker-entrypoint-initdb.d/create-database.sql:ro
    networks: [database]
    healthcheck:
      # Over TCP, which the image opens only once it has created the database.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tenure]
      interval: 5s
      start_period: 60s
    stop_grace_period: 60s
    restart: unless-stopped

networks:
  servers:
  database:
    internal: true

volumes:
  data:
