FROM python:3.11-slim
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY events events
COPY projections projections
COPY services services
RUN pip install --no-cache-dir --constraint constraints.txt . \
    && useradd --create-home novate \
    && install --directory --owner novate /data
USER novate
WORKDIR /data
ENTRYPOINT ["novate"]
