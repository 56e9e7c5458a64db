# The image of every Gridtide service. Its entry point is the gridtide command.
ARG BASE_IMAGE=debian:bookworm-slim
# Whatever is downloaded is downloaded in stages built on BUILD_IMAGE. That may be BASE_IMAGE plus
# a site's mirrors, proxies and certificates, none of which reaches the final image.
ARG BUILD_IMAGE=${BASE_IMAGE}

FROM ${BUILD_IMAGE} AS python
RUN mkdir -p /debs/partial \
    && apt-get update \
    && apt-get install --yes --no-install-recommends --download-only \
        --option Dir::Cache::Archives=/debs ca-certificates python3 \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3-venv \
    && python3 -m venv /opt/tools \
    && /opt/tools/bin/pip install --no-cache-dir --upgrade pip setuptools

# A stage of its own, so that other changes to pyproject.toml do not reinstall the dependencies.
FROM python AS requirements
COPY pyproject.toml /
RUN python3 -c "import sys, tomllib; \
print(*tomllib.load(sys.stdin.buffer)['project']['dependencies'], sep='\n')" \
    </pyproject.toml >/requirements.txt

FROM python AS dependencies
COPY --from=requirements /requirements.txt /
COPY constraints.txt /
# The numerical libraries' own tests are a large share of their size. Of plotly, only its script is used.
RUN python3 -m venv --without-pip /opt/gridtide \
    && /opt/tools/bin/pip --python /opt/gridtide/bin/python install --no-cache-dir --no-compile \
        --requirement /requirements.txt --constraint /constraints.txt \
    && cd /opt/gridtide/lib/python3*/site-packages \
    && find cvxpy numba scipy -type d -name tests -prune -exec rm -r {} + \
    && python3 -m compileall -qq -j 0 -x plotly .

FROM python AS package
COPY . /source
# numba's cache is keyed by each source's time, of which an image keeps only whole seconds.
# The shipped scenarios get a fixed path, where Compose hides them from the meters and the utility.
RUN /opt/tools/bin/pip install --no-cache-dir --no-compile --no-deps --no-build-isolation \
        --no-warn-script-location --prefix /package /source \
    && sed -i '1c #!/opt/gridtide/bin/python' /package/bin/gridtide \
    && cd /package/lib/python3*/site-packages \
    && chmod -R a+rX /package \
    && find . -name '*.py' -exec touch --date "@$(date +%s)" {} + \
    && python3 -m compileall -qq . \
    && mv scenarios /package/ && ln -s ../../../scenarios .
# A new volume takes the mode of the folder that it is mounted on. With one ready for each role
# that a project can have, Compose's setup service needs no root.
RUN mkdir /package/volumes && cd /package/volumes \
    && mkdir --mode 777 setup broker utility dashboard wireless $(seq --format host-%g 1000)

FROM ${BASE_IMAGE}
COPY --from=python /debs/*.deb /debs/
RUN DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends /debs/*.deb \
    && rm -r /debs \
    && useradd --uid 10001 --create-home gridtide \
    && install --directory --mode 1777 /var/cache/gridtide
ENV PATH=/opt/gridtide/bin:$PATH NUMBA_CACHE_DIR=/var/cache/gridtide PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/gridtide
ENTRYPOINT ["gridtide"]
CMD ["--help"]
COPY --from=dependencies /opt/gridtide /opt/gridtide
COPY --from=package /package /opt/gridtide
# Compiles the services' kernels now. On another kind of processor each compiles them again.
RUN for scenario in six-homes six-homes-battery; do \
        gridtide run $scenario --transport memory --reference never --rounds 20 >/dev/null || exit; \
    done \
    && gridtide wireless metering-mesh --iterations 5 --slots 5 >/dev/null 2>&1
