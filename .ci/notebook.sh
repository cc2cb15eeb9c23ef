#!/usr/bin/env bash
# Installs the wheel as a user would, away from the checkout and with no pandas, and runs the notebook's tests.
set -euo pipefail
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
cp examples/splink.ipynb tests/python/test_notebook.py "$away"
cd "$away"
python3 -m venv venv
PATH=$away/venv/bin:/usr/bin:/bin
pip install --quiet "$SAMECLUSTER_TEST_WHEEL" splink==5.0.0 ipykernel==7.4.0 nbclient==0.11.0 pytest==9.2.0
pytest --quiet test_notebook.py
