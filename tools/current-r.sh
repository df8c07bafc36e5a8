#!/usr/bin/env bash
# Runs the tests on R 4.5 with current packages, all ready built by conda-forge.
# It needs micromamba, and about 2 GB in the user's cache folder.
#
#   bash tools/current-r.sh          every test
#   bash tools/current-r.sh model    the files whose names match a pattern
set -euo pipefail
cd "$(dirname "$0")/.."

if ! command -v micromamba >/dev/null; then
  echo "This needs micromamba, which is not on the PATH." >&2
  exit 1
fi

home=${XDG_CACHE_HOME:-$HOME/.cache}/conflocal-current-r
packages=(
  r-base=4.5 r-recommended ccache cxx-compiler make
  r-{bit64,callr,caret,cli,data.table,dbarts,dplyr,e1071,future,future.apply}
  r-{gbm,generics,ggplot2,glmnet,kernlab,knitr,lightgbm,lme4,lpsolve,mlr3}
  r-{modeldata,parsnip,quantreg,randomforest,ranger,rcpp,rcppeigen}
  r-{rcppparallel,recipes,rlang,rmarkdown,rsample,testthat,tibble,units,utf8}
  r-{lubridate,parallelly,party,rms,tailor,vctrs,withr,workflows,xgboost}
)
if [ "$(cat "$home/packages" 2>/dev/null)" != "${packages[*]}" ]; then
  echo "Installing R 4.5 and its packages into $home"
  micromamba create --yes --quiet --prefix "$home/r" \
    --override-channels --channel conda-forge "${packages[@]}"
  echo "${packages[*]}" >"$home/packages"
fi

# Nothing that was built for another R may be seen.
unset R_LIBS R_LIBS_SITE R_HOME
echo 'CXX17 := ccache $(CXX17)' >"$home/Makevars"
export R_LIBS_USER=$home/none R_MAKEVARS_USER=$home/Makevars
export CONFLOCAL_LIBRARY=$home CCACHE_NOHASHDIR=1
exec micromamba run --prefix "$home/r" Rscript tools/test.R "$@"
