# Any image with Python 3.11 or later, its venv module, libstdc++, useradd, and libgomp or apt-get will do.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY requirements.txt ./
RUN python3 -m venv /opt/oddsmith && /opt/oddsmith/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY service service
COPY migrations migrations
RUN /opt/oddsmith/bin/pip install --no-cache-dir --no-deps .

FROM ${BASE}
# LightGBM, which fits the boosted family, needs OpenMP.
RUN ldconfig -p | grep -q libgomp || (apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -r /var/lib/apt/lists/*)
RUN useradd --uid 10001 --home-dir /data oddsmith && install -d -o oddsmith -g oddsmith /data
COPY --from=build /opt/oddsmith /opt/oddsmith
# Nothing is written outside /data, so the root can be read-only.
ENV PATH=/opt/oddsmith/bin:/usr/local/bin:/usr/bin:/bin \
    ODDSMITH_DATA_DIR=/data ODDSMITH_HOST=0.0.0.0 ODDSMITH_PORT=8000 TMPDIR=/data
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=3s --start-period=30s CMD ["python3", "-c", \
    "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['ODDSMITH_PORT'])); c.request('GET', '/health/ready'); assert c.getresponse().status == 200"]
ENTRYPOINT ["oddsmith"]
CMD ["serve"]
