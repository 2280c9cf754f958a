# One server, as an ordinary user. It refuses to start without TENURE_SECRET or TENURE_JWKS.
# See docs/deploying.md.

FROM node:22-bookworm-slim AS node

FROM rust:1.95-bookworm AS build
COPY --from=node /usr/local/ /usr/local/
WORKDIR /src
COPY . .
ENV TENURE_WEB=/src/web-client/dist
RUN npm --prefix web-client ci --omit=dev --ignore-scripts \
 && npm --prefix web-client run build -- --mode dist \
 && mkdir notices \
 && cp web-client/dist/third-party-notices.txt notices/pages.txt \
 && npm --prefix web-client run --silent notices:crates > notices/program.txt
RUN cargo build --locked --profile dist --package tenure

FROM debian:bookworm-slim
# The roots are for --jwks, webhooks and PostgreSQL, and curl is for the health check. Debian keeps
# only the latest version of each package, so none is pinned.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates curl \
 && rm -rf /var/lib/apt/lists/* \
 && groupadd --gid 10001 tenure \
 && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /data --shell /usr/sbin/nologin tenure \
 && install --directory --owner 10001 --group 10001 --mode 700 /data
COPY --from=build /src/target/dist/tenure /usr/local/bin/tenure
COPY --from=build /src/notices/ /usr/share/doc/tenure/third-party-notices/

USER 10001:10001
WORKDIR /data
VOLUME /data
ENV TENURE_LISTEN=0.0.0.0:7700
ENV TENURE_STORE=/data/tenure.db
EXPOSE 7700
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["sh", "-c", "curl --fail --silent --show-error --noproxy '*' http://127.0.0.1:${TENURE_LISTEN##*:}/readyz"]
ENTRYPOINT ["tenure"]
CMD ["serve"]
