# From the top of the repository:  docker build -f deploy/Dockerfile -t scanmon .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY scanmon scanmon
RUN python -m venv /opt/scanmon && /opt/scanmon/bin/pip install --no-cache-dir ".[msk,notify,protobuf]"

FROM python:3.12-slim
COPY --from=build /opt/scanmon /opt/scanmon
COPY deploy/compile_kernels.py /opt/scanmon/
# numba uses a cached kernel only on the processor that it was compiled for, and only from a
# folder that it may write to. A generic processor lets the image start at once anywhere.
ENV PATH=/opt/scanmon/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/scanmon/kernels \
    SCANMON_CACHE_DIR=/var/cache/scanmon/thresholds
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin scanmon \
    && install -d -o scanmon -g scanmon /var/lib/scanmon /var/cache/scanmon
USER 10001
WORKDIR /var/lib/scanmon
RUN python /opt/scanmon/compile_kernels.py --all

EXPOSE 19471
# An opener with no proxies, or HTTP_PROXY would get the request.
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:19471/-/healthy')"]
ENTRYPOINT ["scanmon"]
CMD ["run", "--config", "/etc/scanmon/scanmon.yaml"]
