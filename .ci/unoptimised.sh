#!/bin/sh
# A compiler launcher for HiGHS: optimising it takes far longer than its tests do.
exec "$@" -O0
