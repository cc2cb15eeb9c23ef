# Sourced by .ci/run: the wheel, with the programs that the tests have built, in each environment.
# shellcheck shell=bash
mkdir -p target/ci/programs
for name in clusterer oracle-server; do
    strip -o "target/ci/programs/$name" "${CARGO_TARGET_DIR:-target}/debug/$name-under-test"
done
clients/python/build-wheel target/ci/programs
wheel=$(realpath "${CARGO_TARGET_DIR:-target}"/wheels/samecluster-*.whl)
export SAMECLUSTER_TEST_WHEEL=$wheel

# For the tools that cannot share an environment with those of requirements.txt.
python3 -m venv target/ci/second

oldest=$(find "$HOME/.pyenv/versions" -maxdepth 3 -path '*/bin/python3.10' 2>/dev/null | head -n 1 || true)
if [ -z "$oldest" ]; then
    micromamba create --quiet --yes --prefix target/ci/python3.10 --channel conda-forge python=3.10
    oldest=target/ci/python3.10/bin/python
fi
"$oldest" -m venv target/ci/lowest

for name in venv second lowest; do
    "target/ci/$name/bin/pip" uninstall --quiet --yes samecluster
done
pip install --quiet "$wheel"
target/ci/second/bin/pip install --quiet --requirement .ci/second-requirements.txt "$wheel"
target/ci/lowest/bin/pip install --quiet --requirement .ci/lowest-requirements.txt "$wheel"
