# The service on PostgreSQL. docs/containers.md says which files to put beside this one.
name: deposit-proxy

services:
  service:
    build: ..
    init: true
    restart: unless-stopped
    env_file: settings.env
    environment:
      DATABASE_URL: ""
      DATABASE_URL_FILE: /run/secrets/database_url
    secrets: [master_key, database_url]
    ports: ["127.0.0.1:3000:3000"]
    read_only: true
    cap_drop: [ALL]
    ulimits: { core: 0 }
    stop_grace_period: 15s
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: deposits
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres_password
    secrets: [postgres_password]
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=deposits]
      interval: 5s

secrets:
  master_key: { file: secrets/master_key }
  database_url: { file: secrets/database_url }
  postgres_password: { file: secrets/postgres_password }

volumes:
  postgres:
