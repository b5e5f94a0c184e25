# Any image with Python 3.11 or later, venv and pip will do.
ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS build
LABEL hushcast.stage=build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
# The compiler stays in this stage. A base with neither one nor apt gets the XOR loop in numpy.
RUN if ! command -v cc && command -v apt-get; then \
        apt-get update -qq \
        && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends gcc libc6-dev; \
    fi
# The dependencies come first, so that a change to the code does not install them again.
COPY pyproject.toml constraints.txt ./
RUN python -m venv /opt/hushcast \
    && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
    && /opt/hushcast/bin/pip install --quiet -c constraints.txt -r requirements.txt
COPY . .
RUN /opt/hushcast/bin/pip install --quiet --no-deps . \
    && /opt/hushcast/bin/hushcast --version \
    && /opt/hushcast/bin/pip uninstall --quiet --yes pip setuptools

FROM ${BASE_IMAGE}
RUN mkdir -m 700 /home/party && chown 10001:10001 /home/party
COPY --from=build /opt/hushcast /opt/hushcast
ENV PATH=/opt/hushcast/bin:$PATH HOME=/home/party PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /home/party
CMD ["hushcast", "--help"]
