# The image of a scheduler or worker. Build it from the repository's root, at the client's commit:
#   docker build -f cluster/Dockerfile -t registry.example.org/linsup-dist:latest .
# Dask needs the client's minor version of Python: pass --build-arg PYTHON_VERSION=3.12 to match.
ARG PYTHON_VERSION=3.11
FROM python:${PYTHON_VERSION}-slim

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY linsup_dist linsup_dist
COPY experiments/paper experiments/paper
COPY data data
# The versions that `make` installs for the client.
RUN pip install --no-cache-dir --constraint constraints.txt ".[s3]" && useradd --create-home linsup

# The Kubernetes operator starts `dask-scheduler`, a command that Dask no longer installs.
RUN printf '#!/bin/sh\nexec dask scheduler "$@"\n' > /usr/local/bin/dask-scheduler \
    && chmod +x /usr/local/bin/dask-scheduler

USER linsup
WORKDIR /home/linsup
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

CMD ["dask", "worker", "--nthreads", "1"]
