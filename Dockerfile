FROM python:3.11-slim AS build
RUN python -m venv /opt/epi-dash
WORKDIR /source
COPY requirements/ requirements/
RUN /opt/epi-dash/bin/pip install --no-cache-dir -r requirements/run.txt -c requirements/dev.txt redis gunicorn
COPY . .
RUN /opt/epi-dash/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
COPY --from=build /opt/epi-dash /opt/epi-dash
RUN useradd --uid 10001 --no-create-home epi-dash \
    && install -d -o epi-dash -m 700 /var/cache/epi-dash
USER 10001
ENV PATH=/opt/epi-dash/bin:$PATH \
    EPI_DASH_CACHE_DIR=/var/cache/epi-dash \
    EPI_DASH_HOST=0.0.0.0
# Kernels are specific to the CPU. On another one they are compiled again at first use.
RUN epi-dash warm
EXPOSE 8050
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:%s/healthz' % os.environ.get('EPI_DASH_PORT', 8050), timeout=5)"]
CMD ["epi-dash", "serve"]
