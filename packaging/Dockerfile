# From the top of the checkout: docker build -f packaging/Dockerfile -t metadir .
FROM node:22-bookworm-slim AS build
WORKDIR /opt/metadir
COPY . .
RUN npm ci && npm prune --omit=dev

FROM node:22-bookworm-slim
WORKDIR /opt/metadir
COPY --from=build /opt/metadir/package.json ./
COPY --from=build /opt/metadir/node_modules node_modules
COPY --from=build /opt/metadir/dist dist
COPY --from=build /opt/metadir/schema schema
COPY --from=build /opt/metadir/slapd.d slapd.d
RUN chmod +x dist/cli.js \
  && ln -s /opt/metadir/dist/cli.js /usr/local/bin/metadir \
  && install -d -o node -g node /etc/ldap/slapd.d /var/lib/ldap /var/run/slapd

USER node
WORKDIR /var/lib/ldap
VOLUME ["/etc/ldap/slapd.d", "/var/lib/ldap"]
EXPOSE 1389
ENTRYPOINT ["metadir"]
CMD ["-F", "/etc/ldap/slapd.d", "-h", "ldap://:1389", "-d", "stats"]
