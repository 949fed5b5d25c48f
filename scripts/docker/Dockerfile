# From the repository's root: docker build -f scripts/docker/Dockerfile -t gatehouse .
FROM node:24-slim AS build
WORKDIR /opt/gatehouse
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY src src
RUN npm run prepare && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-slim
# workerd checks an upstream's certificate against the system's authorities.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/gatehouse/package.json /opt/gatehouse/
COPY --from=build /opt/gatehouse/node_modules /opt/gatehouse/node_modules
COPY --from=build /opt/gatehouse/dist /opt/gatehouse/dist
RUN install -d -o node -g node /state
USER node
# Mount the project's config/ and schemas/ here, read-only.
WORKDIR /project
VOLUME /state
EXPOSE 8080
ENTRYPOINT ["node", "/opt/gatehouse/dist/cli/bin.js", "serve", "--host", "0.0.0.0", "--state-dir", "/state"]
