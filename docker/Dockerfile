# From the project's root: docker build -f docker/Dockerfile -t ied .
# BASE is any Debian 12 or later. EXTRAS=mms adds the MMS server, whose library is GPL-3.0.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS python
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 libcap2-bin \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb

FROM python AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates gcc libc6-dev python3-dev python3-venv
COPY pyproject.toml setup.py MANIFEST.in README.md /src/
COPY native /src/native
COPY ied /src/ied
ARG EXTRAS=
RUN python3 -m venv /opt/ied \
    && /opt/ied/bin/pip install --no-cache-dir "/src${EXTRAS:+[$EXTRAS]}" \
    && /opt/ied/bin/pip uninstall --yes pip setuptools \
    && find /opt/ied -type d -name tests -prune -exec rm -rf {} +

FROM python
COPY --from=build /opt/ied /opt/ied
COPY config /usr/share/ied
COPY docker/entrypoint /usr/local/bin/ied
# A container's capabilities reach a user other than root only through a file that carries them.
RUN cp -L /usr/bin/python3 /opt/ied/bin/python-raw \
    && setcap cap_net_raw+ep /opt/ied/bin/python-raw \
    && useradd --uid 10001 --home-dir /var/lib/ied --shell /usr/sbin/nologin ied \
    && install -d -o ied -g ied /var/lib/ied
USER 10001
WORKDIR /var/lib/ied
ENTRYPOINT ["ied"]
CMD ["--help"]
