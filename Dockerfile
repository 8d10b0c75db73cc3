FROM python:3.15-slim

WORKDIR /source
COPY requirements.txt requirements-server.txt ./
RUN pip install --no-cache-dir -r requirements-server.txt
COPY . .
RUN pip install --no-cache-dir --no-deps . \
    && useradd --create-home --uid 10001 pdprior \
    && install -d -o pdprior /data

USER 10001
WORKDIR /home/pdprior
ENV PDPRIOR_STORE=sqlite:////data/sessions.db
VOLUME /data
EXPOSE 8501
# http.client, unlike urllib, never goes through a proxy.
HEALTHCHECK --interval=30s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import http.client; c = http.client.HTTPConnection('127.0.0.1', 8501); c.request('GET', '/_stcore/health'); exit(c.getresponse().status != 200)"]

# A container must listen beyond loopback, so this refuses to start without --secrets or --no-sign-in.
ENTRYPOINT ["pdprior", "app", "--host", "0.0.0.0", "--port", "8501", "--no-browser"]
