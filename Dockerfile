FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/derdispatch \
 && /opt/derdispatch/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/derdispatch /opt/derdispatch
COPY deploy /deploy
# A new volume takes its owner from the folder on which it is mounted.
RUN useradd --uid 10001 --user-group --create-home derdispatch \
 && install -d -o derdispatch -g derdispatch /store /secrets /tokens /password \
 && chmod -R a+rX /deploy
ENV PATH=/opt/derdispatch/bin:$PATH
ENV PYTHONUNBUFFERED=1
ENV DERDISPATCH_HOST=0.0.0.0
ENV DERDISPATCH_DATABASE=sqlite:////store/derdispatch.db
USER 10001:10001
WORKDIR /store
# Compiled now, the structured solver answers from the first request. Another processor compiles it again.
RUN python -c "from derdispatch.solvers import prepare; prepare(wait=True)"
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["python", "/deploy/health.py"]
CMD ["derdispatch", "serve"]
