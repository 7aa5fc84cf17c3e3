#!/usr/bin/env bash
# Start a run on some ranks, or go on with it if its file exists.
#
#     mpi/mpiexec.sh 4 maxcut G81 run.h5 600
set -eu
usage="usage: RANKS PROBLEM FILE RUN.h5 SECONDS"
ranks=${1:?$usage} problem=${2:?$usage} file=${3:?$usage} run=${4:?$usage} seconds=${5:?$usage}
# Open MPI would bind each of one or two ranks to a single core.
export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none

if [ -e "$run" ]; then
    exec mpiexec -n "$ranks" gpusearch resume "$run" --time "$seconds" --output "$run.solution"
fi
exec mpiexec -n "$ranks" gpusearch "$problem" "$file" --time "$seconds" --checkpoint "$run" --output "$run.solution"
