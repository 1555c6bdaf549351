# The daemons' configuration under docker-compose.yml. It is copied into the image: apply a change with
# `docker compose up -d --build`. docs/configuration.md lists every key.

http:
  # Only nginx can reach the daemons from outside, and it comes from the private range of the Compose network.
  trustProxy: [uniquelocal]

tcp:
  port: 8081

redis:
  url: redis://redis:6379
  password: "${REDIS_PASSWORD}"

# stop_grace_period in docker-compose.yml must exceed the sum of these by 15 s.
workers:
  drain: 15s
  stopGrace: 10s

auth:
  tokens:
    - { name: admin, token: "${WORKD_TOKEN}", role: admin }
