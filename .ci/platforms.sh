# The steps for other systems. They cross-compile on x86-64 Linux, and run what an emulator can.

# zig_toolchain TARGET: prints the name of a CMake toolchain file. Zig is Clang, with the headers
# and libraries of each system.
zig_toolchain() {
  local folder=$cache/zig-$1 system program
  case $1 in
    *-macos*) system=Darwin ;;
    *-windows*) system=Windows ;;
    *) system=Linux ;;
  esac
  mkdir -p "$folder"
  for program in "c++ -target $1" ar ranlib; do
    script "$folder/${program%% *}" "ZIG_GLOBAL_CACHE_DIR='$cache/zig'" \
      "'$(echo "$root"/.venv/lib/*/site-packages/ziglang/zig)' $program"
  done
  cat >"$folder/toolchain.cmake" <<END
set(CMAKE_SYSTEM_NAME $system)
set(CMAKE_SYSTEM_PROCESSOR ${1%%-*})
set(CMAKE_CXX_COMPILER "$folder/c++")
set(CMAKE_AR "$folder/ar" CACHE FILEPATH "")
set(CMAKE_RANLIB "$folder/ranlib" CACHE FILEPATH "")
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
END
  echo "$folder/toolchain.cmake"
}

# script FILE COMMAND...: makes FILE a program that runs COMMAND with its arguments.
script() {
  printf '#!/bin/sh\nexec env %s "$@"\n' "${*:2}" >"$1.$step"
  chmod +x "$1.$step"
  mv "$1.$step" "$1"
}

# conda_forge FOLDER PLATFORM PACKAGE...
conda_forge() {
  if ! command -v micromamba >/dev/null; then
    echo "this step needs micromamba on the PATH, to install ${*:3} for $2" >&2
    return 1
  fi
  flock "$cache/conda.lock" micromamba create -q -y -r "$cache/conda" -p "$1" --platform "$2" \
    --override-channels -c conda-forge "${@:3}"
}

# For a release

# Without CMake, whose first link would have Zig build its C++ library for each target.
step_layer() {
  local target file files
  for target in x86_64-{windows-gnu,freebsd} {x86_64,aarch64}-{macos.11.0,linux-musl,linux-gnu.2.28}; do
    case $target in
      *-windows*) files=(cpu windows) ;;
      *-macos* | *-freebsd) files=(cpu posix macos) ;;
      *) files=(cpu posix linux control_groups) ;;
    esac
    for file in "${files[@]}"; do
      "$(dirname "$(zig_toolchain "$target")")/c++" -std=c++17 -Wall -Wextra -Werror -g0 -Icpp/src \
        -c "cpp/src/system/$file.cpp" -o "$work/layer.o"
    done
    echo "compiled for $target"
  done
}

# Wine hands a Windows program only pipes as its standard streams.
on_windows() { true | wine "$@" 2>&1 | cat; }

# Without the extension: Python 3.12 and later do not run under Debian 12's Wine 8.
step_windows() {
  export WINEPREFIX=$work/wine WINEDEBUG=-all
  tool clang-tidy --quiet cpp/src/system/windows.cpp -- --target=x86_64-w64-mingw32 -std=c++17 -Icpp/src
  build windows -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix \
    -DFASTGFT_BENCH=ON
  winecfg -v win10 2>/dev/null
  on_windows "$builds/windows/cpp/fastgft_tests.exe" 24
  on_windows "$builds/windows/fastgft_bench.exe" --signals 1000 tests/saved_plans/v1/skeleton.fgft
  wineserver -k || true
}

step_macos() {
  local cpu
  for cpu in x86_64 aarch64; do
    build "macos-$cpu" --toolchain "$(zig_toolchain "$cpu-macos.11.0")" -DFASTGFT_BENCH=ON
    ls "$builds/macos-$cpu"/{cpp/fastgft_tests,fastgft_bench}
  done
}

step_musl() {
  build musl --toolchain "$(zig_toolchain x86_64-linux-musl)"
  "$builds/musl/cpp/fastgft_tests"
}

# As close to MSVC as another compiler comes: no extensions of the language, the kernels without
# vector types, and a standard library with no stray includes and no pointers as iterators.
step_like_msvc() {
  local flags=(-pedantic-errors -DFASTGFT_WRAPS_PACKETS -D_LIBCPP_REMOVE_TRANSITIVE_INCLUDES
    -D_LIBCPP_ABI_USE_WRAP_ITER_IN_STD_ARRAY)
  build like-msvc --toolchain "$(zig_toolchain x86_64-linux-gnu.2.28)" -DFASTGFT_BENCH=ON \
    -DCMAKE_CXX_FLAGS="${flags[*]}"
  "$builds/like-msvc/cpp/fastgft_tests"
}

step_aarch64() {
  local python=$work/aarch64
  local packages=$python/lib/python$python_version/site-packages
  conda_forge "$python" linux-aarch64 "python=$python_version"
  .venv/bin/pip install -q --no-warn-conflicts --target "$packages" --only-binary :all: \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    numpy scipy networkx pytest hypothesis
  cp -r python/fastgft "$packages"
  build aarch64 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_EXE_LINKER_FLAGS=-static \
    -DFASTGFT_PYTHON=ON -DPYBIND11_USE_CROSSCOMPILING=ON \
    -DPython_INCLUDE_DIR="$python/include/python$python_version" -DPYTHON_MODULE_EXTENSION=.so \
    -DPYTHON_IS_DEBUG=OFF -DPYTHON_MODULE_DEBUG_POSTFIX=
  tool cmake --install "$builds/aarch64" --component python --prefix "$packages" >/dev/null
  qemu-aarch64 "$builds/aarch64/cpp/fastgft_tests" 24 neon
  .venv/bin/pytest -q -n2 -m sweep tests/test_fixed_point.py -k aarch64
  # Python takes this script for itself, so its child processes are emulated too.
  script "$python/bin/emulated" -u OPENBLAS_CORETYPE qemu-aarch64 -cpu neoverse-n1 \
    -L /usr/aarch64-linux-gnu -0 "'$python/bin/emulated'" "'$python/bin/python$python_version'"
  "$python/bin/emulated" -m fastgft demo | grep -B9 -A99 'set *neon'
  "$python/bin/emulated" .ci/jobs.py
  "$python/bin/emulated" -m pytest -q -p no:cacheprovider tests/test_saved_integers.py \
    tests/test_plan_files.py tests/test_saved_objects.py
}

# A manylinux wheel from the sdist. It first runs in a root directory that contains only Python and
# glibc 2.28, without a compiler or a later library. Then the tests run without optional packages.
step_manylinux() {
  local bare=$work/bare
  conda_forge "$work/glibc" linux-64 sysroot_linux-64=2.28
  cp -a "$work"/glibc/x86_64-conda-linux-gnu/sysroot "$bare"
  conda_forge "$bare/python" linux-64 "python=$python_version" pip libstdcxx
  "$bare/python/bin/python" -m pip wheel -q --no-deps -w "$work/plain" "$work"/dist/*.tar.gz \
    -Ccmake.toolchain-file="$(zig_toolchain x86_64-linux-gnu.2.28)"
  tool auditwheel repair --plat manylinux_2_28_x86_64 -w "$work/manylinux" "$work"/plain/*.whl
  "$bare/python/bin/python" -m pip install -q --root-user-action=ignore --only-binary :all: \
    "$work"/manylinux/*manylinux_2_28*.whl
  mkdir -p "$bare"/{dev,tmp}
  cp .ci/jobs.py "$bare"
  # NumPy's wheel takes libstdc++ for granted.
  local inside=(env -i LD_LIBRARY_PATH=/python/lib "$(command -v unshare)" --map-root-user
    --root="$bare" /python/bin/python)
  "${inside[@]}" -c 'import os; assert os.confstr("CS_GNU_LIBC_VERSION") == "glibc 2.28"'
  "${inside[@]}" -m fastgft demo
  "${inside[@]}" /jobs.py
  "$bare/python/bin/python" -m pip install -q --root-user-action=ignore \
    hypothesis networkx pygsp pytest pytest-xdist threadpoolctl
  "$bare/python/bin/python" -m pytest -q -n2 --dist=worksteal -k 'not test_docs'
}

step_workflow() {
  local platform
  conda_forge "$work/actionlint" linux-64 actionlint shellcheck
  PATH=$work/actionlint/bin:$PATH actionlint .github/workflows/*.yml
  for platform in linux macos windows; do
    tool cibuildwheel --platform "$platform" --print-build-identifiers | grep "^cp${python_version/./}-"
  done
}
