# docker build --build-arg COMMIT=$(git rev-parse --short=12 HEAD) -t relay87 .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS python
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libcap2-bin python3 \
    && rm -rf /var/lib/apt/lists/*
# The kernels are compiled for this processor type, whatever builds the image. "generic" runs anywhere.
ARG CPU=generic
ENV NUMBA_CPU_NAME=${CPU} \
    RELAY87_CACHE_DIR=/opt/relay87/kernels

FROM python AS build
RUN apt-get update && apt-get install -y --no-install-recommends python3-venv
# "[mms]" adds the MMS server, and with it libiec61850, which is under the GPL, version 3.
ARG EXTRAS=""
ARG COMMIT=""
COPY pyproject.toml constraints.txt README.md /src/
COPY protocols /src/protocols
COPY service /src/service
RUN echo "${COMMIT}" > /src/service/relay87/commit.txt \
    && python3 -m venv /opt/relay87 \
    && /opt/relay87/bin/pip install --no-cache-dir --constraint /src/constraints.txt "/src${EXTRAS}" \
    && /opt/relay87/bin/relay87 compile \
    && /opt/relay87/bin/relay87 simulate load --output /tmp/load.cfg \
    && chmod -R a+rX /opt/relay87

FROM python
COPY --from=build /opt/relay87 /opt/relay87
COPY deploy/container/relay87 /usr/local/bin/relay87
# The script says why its interpreter bears capabilities. Without the flag e, it starts even if the container lacks some.
RUN chmod 755 /usr/local/bin/relay87 \
    && cp /usr/bin/python3 /opt/relay87/bin/python-capable \
    && setcap cap_net_raw,cap_sys_nice,cap_net_bind_service=p /opt/relay87/bin/python-capable \
    && install -d -o 8787 -g 8787 -m 700 /var/lib/relay87
ENV RELAY87_STATE_DIR=/var/lib/relay87/state
USER 8787:8787
WORKDIR /var/lib/relay87
VOLUME /var/lib/relay87
EXPOSE 9870
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s CMD ["relay87", "ctl", "ping"]
ENTRYPOINT ["relay87"]
CMD ["run", "--config", "/etc/relay87/relay.toml"]
