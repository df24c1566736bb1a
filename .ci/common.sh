# Sourced by every stage. Each runs alone once .ci/setup has, in the root of the checkout.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
# The tools have an environment of their own, so mypy sees the source and no built package.
tools=$root/.venv-tools/bin
host=$(uname -m)
export PIP_DISABLE_PIP_VERSION_CHECK=1

# Outside the checkout, where nothing of the source can be found by accident.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# build_core NAME [CMake's options]: the core and its tests in build/NAME, warnings being errors.
build_core() {
  "$tools/cmake" -S . -B "build/$1" -G Ninja -DCMAKE_MAKE_PROGRAM="$tools/ninja" \
    --log-level=WARNING -DOPAMP_WERROR=ON -DOPAMP_TESTS=ON "${@:2}"
  "$tools/cmake" --build "build/$1" -- --quiet
}

test_core() {
  "$tools/ctest" --test-dir "build/$1" --output-on-failure --no-tests=error
}

# new_environment [pip's arguments]: $scratch/env, holding only those and what they need.
new_environment() {
  python3 -m venv --without-pip "$scratch/env"
  "$tools/pip" --python "$scratch/env/bin/python" install --quiet --no-compile "$@"
}

# as_user COMMAND...: outside the checkout, with that environment alone on the path.
as_user() {
  (cd "$scratch" && env -u PYTHONPATH -u LD_LIBRARY_PATH PATH="$scratch/env/bin" "$@")
}

# emulated_cpus ARCHITECTURE: a line each, with QEMU's name and the instruction sets to be found.
# Nehalem is the oldest that NumPy supports; the Cortex-A53 is plain ARMv8.0.
emulated_cpus() {
  case $1 in
    x86_64) printf '%s\n' 'Nehalem baseline' 'Haswell,check=off baseline avx2' ;;
    aarch64) echo 'cortex-a53 neon' ;;
  esac
}

# test_core_emulated NAME ARCHITECTURE: the tests in build/NAME on each of those CPUs.
test_core_emulated() {
  emulated_cpus "$2" | while read -r cpu isas; do
    echo "As $cpu:"
    OMP_NUM_THREADS=3 OMP_WAIT_POLICY=passive "qemu-$2" -cpu "$cpu" "build/$1/tests/cpp/opamp_tests" |
      tee "$scratch/log"
    [ "$(sed -n 's/, threads: 3$//p' "$scratch/log" | xargs)" = "$isas" ]
  done
}

# The newest wheel that the release stage made.
released_wheel() {
  ls -t "$root"/dist/opamp-*manylinux*.whl | sed -n 1p
}
