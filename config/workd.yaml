# workd's configuration. Every key is optional, and docs/configuration.md lists them all.
# Flags beat environment variables (WORKD_HTTP_PORT and so on), which beat this file.
# To set a key, remove the "# " before it and before its section.

# http:
#   host: 127.0.0.1          # beyond loopback, auth is required
#   port: 8080

# redis:
#   url: redis://localhost   # without one, workd runs a private Redis under .workd/

# workers:
#   concurrency: 64          # the most runs at once on this host
#   drain: 15s               # how long runs get to finish when workd stops

# queues:
#   email: { concurrency: 5, rateLimit: { max: 100, per: 1m } }

# retention: 24h             # how long finished work is kept

# auth:
#   tokens:
#     - { name: ci, token: "${CI_TOKEN}", role: producer }
