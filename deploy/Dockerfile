# From the repository's root: docker build --file deploy/Dockerfile --tag samecluster:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release --bin clusterer --bin oracle-server \
    && strip target/release/clusterer target/release/oracle-server \
    && mkdir /state

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/release/clusterer /source/target/release/oracle-server /usr/local/bin/
COPY --from=build --chown=65532:65532 /state /state
USER 65532:65532
WORKDIR /state
CMD ["clusterer", "--help"]
