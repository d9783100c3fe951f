# From the top of the repository: docker build --file deploy/Dockerfile --tag arqueo .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/arqueo \
    && /opt/arqueo/bin/pip install --no-cache-dir --constraint /source/requirements.txt /source

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin arqueo \
    && install -d -o arqueo -g arqueo -m 700 /data /backups
COPY --from=build /opt/arqueo /opt/arqueo
ENV PATH=/opt/arqueo/bin:$PATH ARQUEO_HOME=/data PYTHONUNBUFFERED=1
USER arqueo
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["arqueo"]
CMD ["serve", "--host", "0.0.0.0"]
