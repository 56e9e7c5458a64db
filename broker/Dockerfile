# Debian's Mosquitto. Build it with this folder as the context.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}
# The user comes first, to fix its id for the volumes that it shares.
RUN useradd --uid 1883 --no-create-home --shell /usr/sbin/nologin mosquitto \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        mosquitto mosquitto-clients \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb
COPY --chown=1883:1883 mosquitto.conf /etc/mosquitto/mosquitto.conf
USER 1883
EXPOSE 1883
CMD ["mosquitto", "-c", "/etc/mosquitto/mosquitto.conf"]
