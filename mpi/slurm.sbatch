#!/usr/bin/env bash
# One rank per GPU. Two minutes before the wall limit the run is saved and the job requeued; it then resumes.
#
#     sbatch mpi/slurm.sbatch maxcut G81 run.h5 86400
#
#SBATCH --job-name=gpusearch
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-task=1
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
usage="usage: PROBLEM FILE RUN.h5 SECONDS"
problem=${1:?$usage} file=${2:?$usage} run=${3:?$usage} seconds=${4:?$usage}

# By default srun lets the other ranks go on when one dies, and some of its versions do not inherit the cores.
srun=(srun --kill-on-bad-exit=1 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}")

if [ -e "$run" ]; then
    # SECONDS is for all stretches together. The python must be the one that gpusearch is installed in.
    elapsed='h5py.File(sys.argv[1], locking=False)["result"].attrs["elapsed"]'
    left=$(python -c "import h5py, sys; print(max(0, float(sys.argv[2]) - $elapsed))" "$run" "$seconds") || exit
    "${srun[@]}" gpusearch resume "$run" --time "$left" --output "$run.solution"
else
    "${srun[@]}" gpusearch "$problem" "$file" --time "$seconds" --checkpoint "$run" --output "$run.solution"
fi
status=$?

# 138 is 128 + SIGUSR1: stopped for the wall limit, with the run saved.
if [ "$status" -eq 138 ]; then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
