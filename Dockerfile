FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/var/cache/fraccore
RUN useradd --create-home --uid 1000 fraccore \
    && install --directory --owner fraccore /var/cache/fraccore /results

COPY pyproject.toml constraints.txt README.md /source/
COPY fraccore /source/fraccore
COPY services /source/services
COPY migrations /source/migrations
COPY examples /source/examples
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source && rm -r /source

USER fraccore
WORKDIR /home/fraccore
# The kernels are compiled for the building machine's processor. On another kind they compile once more.
RUN python -m fraccore.warm

EXPOSE 8000
CMD ["fraccore", "serve", "--host", "0.0.0.0"]
