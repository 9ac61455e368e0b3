# From the checkout's root: docker build -f deploy/Dockerfile -t rosette .
FROM --platform=$BUILDPLATFORM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=devel
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.release=$VERSION" -o /image/usr/local/bin/rosette ./cmd/rosette
RUN install -D -m 644 LICENSE /image/usr/share/doc/rosette/LICENSE \
    && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
    && install -d -m 1777 /image/tmp \
    && install -d /image/var/lib /data

FROM scratch
COPY --from=build /image /
COPY --from=build --chown=65532:65532 /data /var/lib/rosette
# By number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# A container's loopback is its own. Which ports are published decides who can connect.
ENV PATH=/usr/local/bin \
    ROSETTE_DATA_DIR=/var/lib/rosette \
    ROSETTE_GRPC_ADDR=:50051 \
    ROSETTE_HTTP_ADDR=:8443
VOLUME /var/lib/rosette
EXPOSE 50051 8443
ENTRYPOINT ["rosette"]
CMD ["serve"]
