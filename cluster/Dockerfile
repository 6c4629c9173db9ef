# From the project's root: docker build -f cluster/Dockerfile -t distdecomp .
FROM python:3.11-slim
# KubeRay's probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md LICENSE /src/
COPY conf /src/conf
COPY distdecomp /src/distdecomp
RUN pip install --no-cache-dir '/src[cluster]' && useradd --create-home ray
USER ray
WORKDIR /home/ray
# Without this file, a head asks cloud metadata addresses who hosts it.
RUN echo '{}' > ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
