ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY deploy/install-deps.sh deploy/
RUN deploy/install-deps.sh build
COPY . .
RUN deploy/build.sh package && mv build/esdacd_*.deb /esdacd.deb

FROM ${BASE}
COPY --from=build /esdacd.deb /tmp/
RUN useradd --uid 10001 --user-group --home-dir /var/lib/esdacd --create-home esdacd \
 && apt-get update -qq \
 && apt-get install -y -qq --no-install-recommends /tmp/esdacd.deb \
 && apt-get clean \
 && rm -rf /var/lib/apt/lists/* /tmp/esdacd.deb
USER 10001
ENV ESDACD_STATE_DIR=/var/lib/esdacd ESDACD_HTTP=0.0.0.0:7480
EXPOSE 7400 7401 7403 7480
HEALTHCHECK --interval=5s --timeout=4s CMD ["esdacd", "health"]
CMD ["esdacd", "--help"]
