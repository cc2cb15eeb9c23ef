# Sourced by .ci/run: a PostgreSQL server on loopback that lasts until the script ends.
# shellcheck shell=bash
pg_bin=$(find /usr/lib/postgresql -maxdepth 2 -name bin | sort --version-sort | tail -n 1)
pg_data=$(mktemp -d)
pg_port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')

# The server refuses to run as root.
as_owner() { if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi; }
[ "$(id -u)" != 0 ] || chown postgres "$pg_data"

as_owner "$pg_bin/initdb" --pgdata "$pg_data" --username postgres --auth trust --encoding UTF8 >/dev/null
as_owner "$pg_bin/pg_ctl" start --pgdata "$pg_data" --log "$pg_data/log" --silent \
    --options "-h 127.0.0.1 -p $pg_port -k $pg_data -N 300"
trap 'as_owner "$pg_bin/pg_ctl" stop --pgdata "$pg_data" --mode immediate --silent; rm -rf "$pg_data"' EXIT
export SAMECLUSTER_TEST_POSTGRES="postgres://postgres@127.0.0.1:$pg_port"
export SAMECLUSTER_TEST_POSTGRES_BIN=$pg_bin
