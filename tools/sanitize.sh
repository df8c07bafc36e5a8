#!/usr/bin/env bash
# Runs the tests under the address and undefined-behaviour sanitizers, with GCC
# on Linux. The arguments are those of tools/test.R.
#
#   bash tools/sanitize.sh [pattern]
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CONFLOCAL_LIBRARY=${CONFLOCAL_LIBRARY:-$PWD/.packages}/sanitized
export R_MAKEVARS_USER=$work/Makevars

# The vptr check needs type information that TBB's library does not export.
cat >"$R_MAKEVARS_USER" <<'END'
unexport LD_PRELOAD
ifeq ($(SHLIB),conflocal.so)
CXX17 += -fsanitize=address,undefined,float-cast-overflow -fno-sanitize=vptr
CXX17FLAGS = -O1 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS
endif
END

# R itself is not instrumented, so the runtime has to be loaded ahead of it.
# R leaves its memory to the system at exit, which would read as leaks.
compiler=$(R CMD config CXX17)
runtime="$($compiler -print-file-name=libasan.so)"
runtime+=" $($compiler -print-file-name=libstdc++.so)"
export ASAN_OPTIONS=detect_leaks=0:alloc_dealloc_mismatch=0:log_path=$work/found
export UBSAN_OPTIONS=print_stacktrace=1:log_path=$work/found

status=0
LD_PRELOAD=$runtime Rscript tools/test.R "$@" || status=$?
if compgen -G "$work/found*" >/dev/null; then
  cat "$work"/found*
  exit 1
fi
echo "The sanitizers found nothing."
exit $status
