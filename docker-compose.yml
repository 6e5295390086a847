# Set POSTGRES_PASSWORD, in the environment or in a file called .env, and run `docker compose up`.
# docs/deployment.md has the rest.
name: fraccore

x-fraccore: &fraccore
  build: .
  init: true
  restart: unless-stopped
  # Any other FRACCORE_ setting goes in here.
  env_file: [{ path: fraccore.env, required: false }]

x-backends: &backends
  FRACCORE_DATABASE_URL: postgresql://fraccore@postgres:5432/fraccore
  FRACCORE_BROKER_URL: redis://redis:6379/0
  PGPASSWORD: &password ${POSTGRES_PASSWORD:?choose a password for the database}

x-after-migration: &after-migration
  migrate: { condition: service_completed_successfully }
  redis: { condition: service_healthy }

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: fraccore
      POSTGRES_PASSWORD: *password
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fraccore]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # It only carries wake-ups, so it keeps nothing on disk.
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  migrate:
    <<: *fraccore
    restart: "no"
    command: [fraccore, migrate]
    environment: *backends
    depends_on:
      postgres: { condition: service_healthy }

  api:
    <<: *fraccore
    command: [fraccore, api, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *backends
      FRACCORE_API_KEYS: ${FRACCORE_API_KEYS:-}
      # Without keys it listens inside its container, and answers only to loopback names and to `api`.
      FRACCORE_ALLOW_ANONYMOUS: "1"
      FRACCORE_ALLOWED_HOSTS: api
      # It refuses to start if it is published beyond loopback without keys.
      FRACCORE_PUBLISHED_ON: &bind ${FRACCORE_BIND:-127.0.0.1}
    ports:
      - host_ip: *bind
        published: ${FRACCORE_PORT:-8000}
        target: 8000
    depends_on: *after-migration
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
      interval: 5s
      start_period: 90s

  worker:
    <<: *fraccore
    command: [fraccore, worker]
    environment: *backends
    depends_on: *after-migration
    healthcheck:
      test: [CMD, fraccore, worker, --check]
      interval: 30s
      start_period: 90s

  batch:
    <<: *fraccore
    profiles: [batch]
    command: [fraccore, batch, /scenarios, --out, /results, --url, "http://api:8000", --cron, "${FRACCORE_CRON:-0 3 * * *}"]
    environment:
      FRACCORE_API_KEY: ${FRACCORE_API_KEY:-}
    volumes:
      - ${FRACCORE_SCENARIOS:-./examples}:/scenarios:ro
      - results:/results
    depends_on:
      api: { condition: service_healthy }

volumes:
  database:
  results:
