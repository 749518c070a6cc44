# From the repository's root: docker build -f cluster/kubernetes/Dockerfile -t trialsweep .
FROM python:3.12-slim
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY sweep /source/sweep
COPY analysis /source/analysis
COPY trialsweep /source/trialsweep
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[s3]" && rm -r /source \
    && useradd --create-home --uid 1000 sweep
USER 1000
WORKDIR /home/sweep
