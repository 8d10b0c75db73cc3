# The app with PostgreSQL. Before `docker compose up`, write secrets.toml and .env as docs/deployment.md describes.
services:
  app:
    build: .
    command: ["--secrets", "/run/secrets/sign_in.toml"]
    environment:
      PDPRIOR_STORE: postgresql://pdprior@database/pdprior
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    secrets:
      - source: sign_in
        target: sign_in.toml # Streamlit reads a file of secrets only if its name ends so
    ports: ["127.0.0.1:8501:8501"] # for a reverse proxy that adds TLS
    depends_on:
      database:
        condition: service_healthy
    restart: unless-stopped

  database:
    image: postgres:18
    environment:
      POSTGRES_USER: pdprior
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    # Each major version has its own subdirectory. The server refuses to start on a volume of an earlier one.
    volumes: ["database:/var/lib/postgresql"]
    healthcheck:
      # Over TCP: while it sets itself up, the server answers on its socket alone.
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "pdprior"]
      interval: 5s
    restart: unless-stopped

secrets:
  sign_in:
    file: secrets.toml

volumes:
  database:
