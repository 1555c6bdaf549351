ARG NODE_VERSION=26

FROM node:${NODE_VERSION}-slim AS build
WORKDIR /opt/workd
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:${NODE_VERSION}-slim
# tini reaps what workers leave behind, curl checks health, and redis-server is the private Redis of a lone container.
# Add what your own workers need.
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates curl redis-server tini \
  && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/workd/package.json /opt/workd/package.json
COPY --from=build /opt/workd/node_modules /opt/workd/node_modules
COPY --from=build /opt/workd/dist /opt/workd/dist
# `workd init` copies its starter files from these.
COPY config /opt/workd/config
COPY handlers /opt/workd/handlers
RUN ln -s /opt/workd/dist/cli/main.js /usr/local/bin/workd && install -d -o node -g node /data

WORKDIR /app
COPY handlers handlers
RUN if [ -f handlers/package-lock.json ]; then cd handlers && npm ci --omit=dev --no-audit --no-fund; fi
COPY config config

ENV NODE_ENV=production WORKD_HTTP_HOST=0.0.0.0 WORKD_DATA_DIR=/data
# The user "node", by number so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8080 8081
HEALTHCHECK --interval=5s --timeout=3s --start-period=30s \
  CMD curl -fsS --noproxy '*' "http://127.0.0.1:${WORKD_HTTP_PORT:-8080}${WORKD_HTTP_BASE_PATH}/readyz"
ENTRYPOINT ["tini", "--", "workd"]
CMD ["serve"]
