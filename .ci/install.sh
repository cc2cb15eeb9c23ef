#!/usr/bin/env bash
# Installs the committed tree from its git URL, and uses the programs away from the checkout.
set -euo pipefail
checkout=$PWD
away=$(mktemp -d)
trap 'kill "${oracle:-}" 2>/dev/null || true; rm -rf "$away"' EXIT
cd "$away"
# A repository of its own, because cargo cannot fetch from a shallow checkout.
git -C "$checkout" archive --prefix source/ HEAD | tar --extract
git -C source init --quiet
git -C source add --all
git -C source -c user.name=ci -c user.email=ci@invalid commit --quiet --no-verify --message source
target=${CARGO_TARGET_DIR:-$checkout/target}
# Cargo would take an earlier install's crates for fresh, as that one's checkout has not changed.
rm -rf "$target"/debug/.fingerprint/samecluster-*
cargo install --locked --debug --root . --target-dir "$target" \
    --git "file://$away/source" samecluster-clusterer samecluster-oracle-server
rm -rf source

cp "$checkout"/examples/people/*.csv .
bin/clusterer run pairs.csv --oracle truth:truth.csv --budget 20 --out clusters.csv
test -s clusters.csv

bin/oracle-server human --listen 127.0.0.1:0 --review-listen 127.0.0.1:18080 &
oracle=$!
curl --fail --silent --retry 20 --retry-connrefused --retry-delay 1 --output page http://127.0.0.1:18080/
cmp page "$checkout/oracle-server/page/index.html"
