FROM node:20-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json ./
COPY scripts scripts
COPY src src
# The install builds the service too. The second command leaves only what it needs to run.
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:20-bookworm-slim
COPY --from=build /app/package.json /app/package.json
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN chmod 755 /app/dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/deposit-proxy && install -d -o node -g node -m 700 /data
ENV HOST=0.0.0.0 PORT=3000 MASTER_KEY_FILE=/run/secrets/master_key DATABASE_URL=/data/deposit-proxy.db
USER node
WORKDIR /data
VOLUME /data
EXPOSE 3000
# Not /readyz: a restart does not help a node that is down or a scan that is behind.
HEALTHCHECK --start-period=30s CMD node -e "fetch('http://127.0.0.1:' + process.env.PORT + '/healthz').then((answer) => process.exit(answer.ok ? 0 : 1))"
ENTRYPOINT ["deposit-proxy"]
CMD ["serve"]
