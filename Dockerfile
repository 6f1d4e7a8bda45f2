FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1

COPY requirements/run.txt /tmp/run.txt
RUN pip install --requirement /tmp/run.txt
RUN --mount=type=bind,target=/source pip install --no-deps /source

# The kernels compile into the home folder on a worker's first start, for the processor that it finds.
RUN useradd --create-home --uid 10001 driftline && install -d -o driftline /home/driftline/.cache
USER driftline
WORKDIR /home/driftline

EXPOSE 8000
ENTRYPOINT ["driftline"]
CMD ["serve", "--host", "0.0.0.0"]
