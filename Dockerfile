ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /source
COPY requirements.txt ./
RUN python3 -m venv /opt/oddsmith && /opt/oddsmith/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY service service
COPY migrations migrations
RUN /opt/oddsmith/bin/pip install --no-cache-dir --no-deps .

FROM ${BASE}
RUN useradd --system --uid 10001 oddsmith && install -d -o oddsmith /data
COPY --from=build /opt/oddsmith /opt/oddsmith
ENV PATH=/opt/oddsmith/bin:$PATH ODDSMITH_DATA_DIR=/data
USER 10001
VOLUME /data
# Until a key exists the service binds only to loopback. See docs/access.md.
ENTRYPOINT ["oddsmith"]
CMD ["serve"]
