# The image of every Gridtide service. Its entry point is the gridtide command.
# Some engines compare every file after each step, so the small steps come first.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}
ENV PATH=/opt/gridtide/bin:$PATH NUMBA_CACHE_DIR=/var/cache/gridtide PYTHONUNBUFFERED=1
WORKDIR /home/gridtide
ENTRYPOINT ["gridtide"]
CMD ["--help"]

# A new volume takes the mode of the folder that it is mounted on. With one ready for each role
# that a project can have, Compose's setup service needs no root.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3-venv \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
    && useradd --uid 10001 --no-create-home gridtide && chown gridtide . \
    && python3 -m venv /opt/gridtide \
    && mkdir /opt/gridtide/volumes && cd /opt/gridtide/volumes \
    && mkdir --mode 777 setup broker utility dashboard wireless $(seq --format host-%g 1000)

# The numerical libraries' own tests are a large share of their size. Of plotly, only its script is used.
COPY pyproject.toml constraints.txt /source/
RUN cd /source && python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb')); \
print(*project['project']['dependencies'], *project['build-system']['requires'], sep='\n')" >requirements.txt \
    && pip install --no-cache-dir --no-compile --requirement requirements.txt --constraint constraints.txt \
    && cd /opt/gridtide/lib/python3*/site-packages \
    && find cvxpy numba scipy -type d -name tests -prune -exec rm -r {} + \
    && find plotly -mindepth 1 -maxdepth 1 ! -name __init__.py ! -name package_data -exec rm -r {} + \
    && python -m compileall -qq -j 0 .

# The shipped scenarios get a fixed path, where Compose hides them from the meters and the utility.
# The services' kernels are compiled now. numba's cache is keyed by each source's time, of which an
# image keeps only whole seconds. On another kind of processor each service compiles them again.
# `gridtide compose --install` puts the user's own packages in wheels/.
COPY . /source
RUN pip install --no-cache-dir --no-compile --no-deps --no-build-isolation /source \
    && find /source -path '/source/wheels/*.whl' \
        -exec pip install --no-cache-dir --constraint /source/constraints.txt {} + \
    && rm -r /source \
    && cd /opt/gridtide/lib/python3*/site-packages \
    && ours=$(grep -o '^[a-z_]*' gridtide-*.dist-info/top_level.txt) \
    && chmod -R a+rX $ours /opt/gridtide/share \
    && find $ours -name '*.py' -exec touch --date "@$(date +%s)" {} + \
    && python -m compileall -qq $ours \
    && mv scenarios /opt/gridtide/ && ln -s ../../../scenarios . \
    && for scenario in six-homes six-homes-battery winter-street rural-feeder; do \
        gridtide run $scenario --transport memory --reference never --rounds 12 >/dev/null || exit; \
    done \
    && gridtide wireless metering-mesh --iterations 5 --slots 5 >/dev/null 2>&1 \
    && chown -R gridtide /var/cache/gridtide && chmod -R a+rwX /var/cache/gridtide
USER 10001
