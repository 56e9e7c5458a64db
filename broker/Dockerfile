# Debian's Mosquitto. Build it with this folder as the context.
ARG BASE_IMAGE=debian:bookworm-slim
# As in ../Dockerfile, a site's package settings stay in the stage that downloads.
ARG BUILD_IMAGE=${BASE_IMAGE}

FROM ${BUILD_IMAGE} AS downloads
RUN mkdir -p /debs/partial \
    && apt-get update \
    && apt-get install --yes --no-install-recommends --download-only \
        --option Dir::Cache::Archives=/debs mosquitto mosquitto-clients

FROM ${BASE_IMAGE}
COPY --from=downloads /debs/*.deb /debs/
# The user comes first, to fix its id for the volumes that it shares.
RUN useradd --uid 1883 --no-create-home --shell /usr/sbin/nologin mosquitto \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends /debs/*.deb \
    && rm -r /debs
COPY --chown=1883:1883 mosquitto.conf /etc/mosquitto/mosquitto.conf
USER 1883
EXPOSE 1883
CMD ["mosquitto", "-c", "/etc/mosquitto/mosquitto.conf"]
