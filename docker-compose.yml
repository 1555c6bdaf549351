# nginx, daemons that take requests, daemons that run work, and Redis. See docs/production.md.
#
#   cp .env.example .env     # and fill it in
#   docker compose up -d --build --scale worker=4

x-service: &service
  restart: unless-stopped
  logging:
    driver: local

x-daemon: &daemon
  <<: *service
  build: .
  env_file: .env
  environment:
    WORKD_CONFIG: config/compose.yaml
    WORKD_TOKEN: "${WORKD_TOKEN:?set it in .env; see .env.example}"
    REDIS_PASSWORD: "${REDIS_PASSWORD:?set it in .env; see .env.example}"
  # workers.drain + workers.stopGrace + 15s
  stop_grace_period: 40s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

services:
  nginx:
    <<: *service
    image: nginx:stable
    command: [sh, /etc/nginx/follow.sh, api]
    ports:
      - "${PUBLISH_HTTP:-127.0.0.1:8080}:8080"
      - "${PUBLISH_TCP:-127.0.0.1:8081}:8081"
    volumes:
      - ./config/nginx.conf:/etc/nginx/nginx.conf:ro
      - ./config/nginx-follow.sh:/etc/nginx/follow.sh:ro
    depends_on:
      api:
        condition: service_healthy

  api:
    <<: *daemon
    command: [serve, --role, api]
    deploy:
      replicas: 2

  worker:
    <<: *daemon
    command: [serve, --role, worker]
    deploy:
      replicas: 2

  redis:
    <<: *service
    image: redis:7
    command: [redis-server, /etc/redis/redis.conf, --requirepass, "${REDIS_PASSWORD:?set it in .env; see .env.example}"]
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD:?set it in .env; see .env.example}"
    volumes:
      - ./config/redis.conf:/etc/redis/redis.conf:ro
      - redis:/data
    healthcheck:
      # redis-cli exits 0 even when the answer is that Redis is still loading.
      test: redis-cli ping | grep -q PONG
      interval: 2s
      start_period: 5m

volumes:
  redis:
