#!/usr/bin/env bash
# Builds tools/loops.cpp for Windows and for 64-bit Arm, and runs it under wine
# and qemu. It needs an x86 processor with AVX2, and these Debian packages:
# g++-mingw-w64-x86-64, wine, wine64, g++-aarch64-linux-gnu, qemu-user and
# clang-14.
#
#   bash tools/cross.sh
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'wineserver --kill 2>/dev/null || true; rm -rf "$work"' EXIT
cd "$work"
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
flags=(-std=c++17 -Wall -Wextra -Werror -static -pthread)
mingw=x86_64-w64-mingw32-g++-posix

# Runs a command, which must succeed and say that it ran the loops of that name.
runs() {
  local name=$1
  shift
  "$@" | tr -d '\r' | tee ran.log
  grep -qx "Ran $name" ran.log
}

# The moves of 32 or 64 bytes that fault on an address that is not so aligned.
aligned_moves() {
  x86_64-w64-mingw32-objdump -d "$1" |
    grep -cE 'vmov(ap[sd]|dqa(32|64)?) .*(%[yz]mm.*\(|\(.*%[yz]mm)' || true
}

# The flags that the package itself would choose for this compiler.
read -ra chosen < <(make -s -f "$source/src/Makevars.win" CXX17=$mingw \
  --eval 'flags: ; @echo $(PKG_CXXFLAGS)' flags)
echo "== Windows, with ${chosen[*]}"
# A build for debugging spills far more.
for level in -O2 -O0; do
  $mingw "${flags[@]}" $level "${chosen[@]}" "$source/tools/loops.cpp" -o safe.exe
  echo "Aligned wide moves at $level: $(aligned_moves safe.exe)"
  [ "$(aligned_moves safe.exe)" = 0 ]
  runs AVX2 wine safe.exe
done

# Debian has patched its compiler to avoid such moves, and others have not. So
# make every wide move an aligned one, and see that the assembler undoes that.
$mingw "${flags[@]}" -O2 "${chosen[@]}" -S "$source/tools/loops.cpp" -o - |
  sed -E '/%[yz]mm/s/vmovup([sd])/vmovap\1/' >worst.s
$mingw "${flags[@]}" -c worst.s -o unsafe.o
$mingw "${flags[@]}" "${chosen[@]}" worst.s -o safe.exe
echo "At worst: $(aligned_moves unsafe.o), and then $(aligned_moves safe.exe)"
[ "$(aligned_moves unsafe.o)" -gt 0 ]
[ "$(aligned_moves safe.exe)" = 0 ]
runs AVX2 wine safe.exe

echo "== Arm"
aarch64-linux-gnu-g++ "${flags[@]}" -O2 "$source/tools/loops.cpp" -o arm
runs NEON qemu-aarch64 arm

# Macs compile with clang, which is stricter about vector types.
clang++-14 --target=aarch64-linux-gnu "${flags[@]}" -O2 "$source/tools/loops.cpp" \
  -include "$source/src/core/learners/booster.h" \
  -include "$source/src/core/learners/extra_trees.h" \
  -include "$source/src/core/methods/lcp.h" -o arm
runs NEON qemu-aarch64 arm
