# skep with PostgreSQL as its metastore. Untried: no test starts these containers. docs/install.md has the commands.
services:
  skep:
    build: .
    command: [serve, --connect, "0.0.0.0:15002"]
    environment:
      SKEP_METASTORE: postgres://skep@postgres/skep
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, here or in a file named .env}
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:15002:15002"]
    volumes: ["warehouse:/data"]
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: skep
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["metastore:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that only sets the database up listens on a socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=skep]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  warehouse:
  metastore:
