# Untried: no test builds or runs this image.
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /usr/local

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home skep \
    && install -d -o skep -g skep /data
COPY --from=build /usr/local/bin/skep /usr/local/bin/skep
USER skep
WORKDIR /data
VOLUME /data
# Beyond loopback the server does not start without a token: run `token create` first.
ENV SKEP_HTTP=0.0.0.0:8080 SKEP_LOG_FORMAT=json
EXPOSE 8080 9083 15002
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/health"]
ENTRYPOINT ["skep"]
CMD ["serve"]
