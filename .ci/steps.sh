# The steps that .ci/run and .ci/release choose from.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source .ci/schedule.sh
source .ci/platforms.sh
root=$PWD
python_version=$(<.python-version)
work=$(mktemp -d)
builds=$root/build/ci
cache=${XDG_CACHE_HOME:-$HOME/.cache}/fastgft-ci  # outlasts the run
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
# Most installed modules are never imported. Python compiles the others, once.
export PIP_COMPILE=0
unset PYTHONDONTWRITEBYTECODE

# `tests` and `package` each install fastgft into .venv.
declare -A needs=(
  [objects]="apt venv"
  [requirements]="venv"
  [package]="objects requirements"
  [tests]="objects requirements"
  [address]="apt venv"
  [native]="objects"
  [tidy]="apt venv"
  [layer]="venv"
  [lint]="requirements"
  [sweeps]="package"
  [address_sweep]="apt venv"
  [analyzer]="apt venv"
  [sdist]="requirements"
  [wheel]="objects sdist"
  [manylinux]="apt sdist"
  [from_git]="objects"
  [workflow]="requirements"
  [windows]="apt venv"
  [macos]="apt venv"
  [musl]="apt venv"
  [like_msvc]="apt venv"
  [thread]="apt venv"
  [aarch64]="package"
  [library]="objects"
  [examples]="package"
)

# run_steps [STEP...]: those of `offered` that are named, or else all.
run_steps() {
  local step
  trap 'stop_running_steps; rm -rf "$work" "$builds"' EXIT
  [ $# -gt 0 ] || set -- "${offered[@]}"
  for step in "$@"; do
    if [[ " ${offered[*]} " != *" $step "* ]]; then
      echo "no step is called $step; choose from: ${offered[*]}" >&2
      exit 2
    fi
  done
  # A step cannot ask for a password.
  has_debian_packages || [ "$(id -u)" = 0 ] || sudo true
  rm -rf "$builds"
  schedule "$@"
  echo "== passed in $SECONDS s"
}

# Tools

debian_packages=(binutils ccache g++ clang libclang-rt-dev git)
has_debian_packages() { dpkg -s "${debian_packages[@]}" >/dev/null 2>&1; }

step_apt() {
  has_debian_packages && return
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" = 0 ] || as_root=(sudo -n "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq -o Dpkg::Options::=--force-unsafe-io "${debian_packages[@]}" >/dev/null
}

# Only what the C++ steps need, so that they do not wait for PyTorch.
step_venv() {
  python3 -m venv .venv
  .venv/bin/pip install -q -c .ci/requirements.txt clang-tidy cmake cmeel-eigen ninja pybind11 ziglang
  mkdir -p "$cache"
  rm -rf "$cache/eigen"
  cp -rp .venv/lib/*/site-packages/cmeel.prefix "$cache/eigen"
}

step_requirements() { .venv/bin/pip install -q -r .ci/requirements.txt; }

has_avx512=$(grep -qw avx512dq /proc/cpuinfo && echo ON || echo OFF)
lacks_avx512=$([ "$has_avx512" = ON ] && echo OFF || echo ON)

tool() { PATH=$root/.venv/bin:$PATH "$@"; }

# configure NAME CMAKE_ARGUMENTS...
configure() {
  local packages
  packages=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  tool cmake -S . -B "$builds/$1" -G Ninja --log-level=WARNING -DFASTGFT_TESTS=ON -DFASTGFT_BENCH=OFF \
    -DCMAKE_COMPILE_WARNING_AS_ERROR=ON -DCMAKE_PREFIX_PATH="$packages" "${@:2}"
}

# With one compiler, one Eigen and the same relative paths, the native build and pip's builds share
# their objects. Only pip's lack -Werror, and step_objects has compiled with it before them.
cached() {
  CCACHE_DIR=$cache/ccache CCACHE_MAXSIZE=500M CCACHE_BASEDIR=$PWD CCACHE_IGNOREOPTIONS=-Werror \
    CMAKE_CXX_COMPILER_LAUNCHER=ccache CXX=${CXX:-g++} CMAKE_PREFIX_PATH=$cache/eigen \
    SKBUILD_BUILD_DIR=build/ci/pip-$step "$@"
}

build() {
  cached configure "$@"
  cached tool cmake --build "$builds/$1" -- --quiet
}

# Fills the cache: builds that start together would each miss it.
step_objects() { build objects -DFASTGFT_TESTS=OFF; }

step_package() { cached .venv/bin/pip install -q ".[test]"; }

# Older sanitizer runtimes cannot start under the address randomization of newer kernels.
unrandomized() { setarch -R "$@"; }

# clang_tidy CHECKS: with those of .clang-tidy changed by CHECKS. step_windows checks windows.cpp.
clang_tidy() {
  configure "$step" -DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DFASTGFT_BENCH=ON -DFASTGFT_PYTHON=ON \
    -DFASTGFT_FUZZER=ON -DFASTGFT_AVX512=OFF -DPython_EXECUTABLE="$root/.venv/bin/python"
  git ls-files -z 'cpp/*.cpp' ':!cpp/tests/consumer' ':!cpp/src/system/windows.cpp' |
    tool xargs -0 -n1 -P"$(nproc)" clang-tidy --quiet --checks="$1" -p "$builds/$step" \
      --extra-arg=-Wno-unknown-warning-option  # The flags are GCC's.
}

# For every change

step_tests() {
  local readme_command
  readme_command=$(grep -m1 'bin/pytest' README.md)
  PIP_QUIET=1 cached bash -ec "$readme_command"
}

step_lint() {
  tool ruff check .
  tool ruff format --check .
  tool mypy
  git ls-files -z 'cpp/*.?pp' | tool xargs -0 clang-format --dry-run --Werror
}

# The static analyzer would take four times as long as all other checks together.
step_tidy() { clang_tidy '-clang-analyzer-*'; }

step_native() {
  build native -DFASTGFT_EMULATE_512="$lacks_avx512"
  "$builds/native/cpp/fastgft_tests"
  "$builds/native/cpp/fastgft_encoder_test"
}

# sanitized ROUNDS SECONDS: that many rounds of the tests, and of fuzzing, under ASan and UBSan.
sanitized() {
  # With these four checks the unrolled kernels take far longer to compile. AddressSanitizer
  # still sees each of their accesses.
  local kernel_flags='-O1;-fno-sanitize=alignment,null,object-size,pointer-overflow'
  build address -DCMAKE_CXX_COMPILER=clang++ -DFASTGFT_FUZZER=ON -DFASTGFT_KERNEL_FLAGS="$kernel_flags" \
    -DFASTGFT_AVX512="$has_avx512" \
    -DCMAKE_CXX_FLAGS="-fsanitize=address,undefined -fno-sanitize-recover=all" -DCMAKE_CXX_FLAGS_RELEASE=-O1
  unrandomized "$builds/address/cpp/fastgft_tests" "$1"
  mkdir "$work/corpus"
  cp --backup=numbered tests/saved_plans/*/*.fgft "$work/corpus"
  unrandomized "$builds/address/cpp/fastgft_fuzzer" -seed=1 -max_total_time="$2" -max_len=8192 \
    -verbosity=0 -print_funcs=0 "$work/corpus" 2>&1 | sed '/ # Uses: /d'
}

step_address() { sanitized 12 45; }

# For a release

step_sweeps() { .venv/bin/pytest -q -n2 --dist=worksteal -m "" --hypothesis-profile=sweep; }

step_address_sweep() { sanitized 48 120; }

step_analyzer() { clang_tidy '-*,clang-analyzer-*'; }

# With AVX2, for without it no code is generated.
step_thread() {
  build thread -DCMAKE_CXX_COMPILER=clang++ -DFASTGFT_AVX512=OFF -DFASTGFT_KERNEL_FLAGS=-O1 \
    -DCMAKE_CXX_FLAGS=-fsanitize=thread -DCMAKE_CXX_FLAGS_RELEASE=-O1
  # A race goes unreported once its first access has left the history, which kernels soon fill.
  TSAN_OPTIONS=history_size=7 unrandomized "$builds/thread/cpp/fastgft_tests" 12 avx2
}

step_examples() {
  local data=$root/../shared/data
  .venv/bin/fastgft demo
  if [ ! -d "$data" ]; then
    echo "no real data in ../shared/data; the tests have run each example on its own"
    return
  fi
  .venv/bin/python examples/motion_lowpass.py "$data/mocap_bones.csv" "$data/mocap_positions.npy"
  .venv/bin/python examples/image_compaction.py "$data/camera.npy"
  .venv/bin/python examples/image_coding.py "$data/camera.npy" -o "$work/coding.png"
  .venv/bin/python examples/eigenmodes.py "$data/brain/cortex.vtk" -o "$work/eigenmodes.png" \
    --keep "$data/brain/cortex_mask.txt" --map "$data/brain/activation.func.gii"
}

# An Eigen that is too old comes first in the search, and must not reach the compiler.
check_old_eigen_is_passed_over() {
  local old=$work/old-eigen
  mkdir -p "$old/share/eigen3/cmake" "$old/include"
  cat >"$old/share/eigen3/cmake/Eigen3Config.cmake" <<END
add_library(Eigen3::Eigen INTERFACE IMPORTED)
set_target_properties(Eigen3::Eigen PROPERTIES INTERFACE_INCLUDE_DIRECTORIES $old/include)
END
  cat >"$old/share/eigen3/cmake/Eigen3ConfigVersion.cmake" <<'END'
set(PACKAGE_VERSION 3.3.9)
if(NOT PACKAGE_VERSION VERSION_LESS PACKAGE_FIND_VERSION)
  set(PACKAGE_VERSION_COMPATIBLE TRUE)
endif()
END
  CMAKE_PREFIX_PATH=$old configure passed-over -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
  if grep -q "$old" "$builds/passed-over/compile_commands.json"; then
    echo "the build uses Eigen 3.3" >&2
    return 1
  fi
}

# The C++ library as others build, link and run it, and a long sweep of its tests.
step_library() {
  local plan=tests/saved_plans/v1/skeleton.fgft
  check_old_eigen_is_passed_over
  build library -DFASTGFT_EMULATE_512="$lacks_avx512" -DFASTGFT_BENCH=ON
  "$builds/library/cpp/fastgft_tests" 400
  qemu-x86_64 -cpu Nehalem "$builds/library/cpp/fastgft_tests" 24 baseline
  "$builds/library/fastgft_bench" --signals 1000 "$plan" tests/saved_plans/v[35]/*.fgft

  # The linker may pick either copy of a shared symbol, and an older CPU cannot run the wider one.
  for backend in avx2 avx512; do
    nm -C -g --defined-only "$builds/library/cpp/CMakeFiles/fastgft_$backend.dir/src/kernels/"*.o >"$work/symbols"
    nm -C -g --defined-only "$builds/library/cpp/bench/CMakeFiles/fastgft_bench_$backend.dir/"*.o >>"$work/symbols"
    if grep -v -e "::$backend::" -e "_eigen_$backend::" -e DW.ref "$work/symbols"; then
      echo "the $backend kernels share the symbols above" >&2
      return 1
    fi
  done

  tool cmake --install "$builds/library" --prefix "$work/prefix" >/dev/null
  tool cmake -S cpp/tests/consumer -B "$work/consumer" -G Ninja -DCMAKE_PREFIX_PATH="$work/prefix"
  tool cmake --build "$work/consumer"
  "$work/consumer/consumer" "$plan"
}

step_sdist() {
  tool python -m build --sdist --outdir "$work/dist" >"$work/build.log" || { cat "$work/build.log"; return 1; }
}

# A wheel built from the sdist by the system's compiler, without extras, and on a CPU without AVX.
step_wheel() {
  tar -xf "$work"/dist/*.tar.gz -C "$work"
  python3 -m venv "$work/wheel"
  (cd "$work"/fastgft-*/ && cached "$work/wheel/bin/pip" wheel -q --no-deps -w "$work/dist" .)
  cd "$work"
  wheel/bin/pip install -q dist/*.whl
  ls wheel/lib/*/site-packages/fastgft/{py.typed,_core.pyi}
  nm -C -D --defined-only wheel/lib/*/site-packages/fastgft/_core*.so >extension-symbols
  if grep -e fastgft::detail -e fastgft_eigen extension-symbols; then
    echo "the extension exports the symbols above" >&2
    return 1
  fi
  wheel/bin/python "$root/.ci/jobs.py"
  env -u OPENBLAS_CORETYPE qemu-x86_64 -cpu Nehalem wheel/bin/python -m fastgft demo | grep 'set *baseline'
}

# What is committed, as pip installs it from a URL.
step_from_git() {
  cd "$work"
  python3 -m venv from-git
  from-git/bin/pip install -q "git+file://$root"
  from-git/bin/python "$root/.ci/jobs.py"
}
