# The example gateway and the demo upstream: docker compose -f scripts/docker/compose.yaml up --build
name: gatehouse

services:
  gateway:
    build:
      context: ../..
      dockerfile: scripts/docker/Dockerfile
    ports: ["127.0.0.1:8080:8080"]
    environment:
      DEMO_HOST: upstream
      # Taken from your shell. Without it, the metrics and the console are closed from outside the container.
      GATEHOUSE_ADMIN_TOKEN:
    volumes:
      - ../../config:/project/config:ro
      - ../../schemas:/project/schemas:ro
      - state:/state
    read_only: true
    init: true
    # Requests in flight get 30 seconds to finish.
    stop_grace_period: 35s
    healthcheck:
      test:
        [CMD, node, -e, "fetch('http://127.0.0.1:8080/health/ready').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 10s
    depends_on: [upstream]

  upstream:
    image: node:24-slim
    user: node
    command: [node, /demo/demo-upstream.ts]
    environment:
      DEMO_HOST: 0.0.0.0
    volumes:
      - ../demo-upstream.ts:/demo/demo-upstream.ts:ro
    read_only: true
    init: true

volumes:
  state:
