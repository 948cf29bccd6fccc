include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
include(compilers.cmake)

# Apart from the rest, which the macros of the system's headers must not reach.
add_library(fastgft_system OBJECT src/system/cpu.cpp)
target_include_directories(fastgft_system PRIVATE src)
if(WIN32)
  target_sources(fastgft_system PRIVATE src/system/windows.cpp)
elseif(CMAKE_SYSTEM_NAME STREQUAL Linux)
  target_sources(fastgft_system PRIVATE
    src/system/control_groups.cpp src/system/linux.cpp src/system/posix.cpp)
else()
  target_sources(fastgft_system PRIVATE src/system/macos.cpp src/system/posix.cpp)
endif()

add_library(fastgft STATIC $<TARGET_OBJECTS:fastgft_system>
  src/format/filter_program.cpp src/format/program.cpp
  src/compile/dataflow.cpp src/compile/filter.cpp src/compile/locality.cpp src/compile/network.cpp
  src/compile/placement.cpp src/compile/schedule.cpp src/compile/simplify.cpp
  src/compile/sparse.cpp src/compile/split.cpp src/compile/streaming.cpp
  src/generate/codelets.cpp src/generate/function.cpp
  src/generate/registers.cpp src/generate/translate.cpp
  src/generate/x86.cpp
  src/routes/builder.cpp src/routes/framed.cpp src/routes/generated.cpp src/routes/matrix.cpp
  src/routes/profile.cpp src/routes/route.cpp src/routes/series.cpp src/routes/single.cpp
  src/routes/tiled.cpp src/routes/tiles.cpp
  src/run/dispatch.cpp src/run/executor.cpp
  src/run/filter_executor.cpp src/run/plan.cpp src/run/staging.cpp src/run/threads.cpp)
add_library(fastgft::fastgft ALIAS fastgft)
target_compile_features(fastgft PUBLIC cxx_std_17)
target_include_directories(fastgft PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(fastgft PRIVATE src)
target_link_libraries(fastgft PRIVATE Threads::Threads)
# Compiled together, the files share their templates. Linters and editors need them one by one.
if(NOT CMAKE_EXPORT_COMPILE_COMMANDS)
  set_target_properties(fastgft PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 18 UNITY_BUILD_RELOCATABLE ON)
endif()
# -O3 takes far longer to compile. Only the scans and conversions in two files gain from it.
target_compile_options(fastgft PRIVATE $<$<CONFIG:Release>:-O2>)
set_source_files_properties(src/run/executor.cpp src/run/staging.cpp PROPERTIES
  COMPILE_OPTIONS "$<$<CONFIG:Release>:${vectorize_flags}>")

# One copy of the kernels, in the namespace `id`, compiled with the remaining arguments. Eigen is
# renamed, since a program that links this library may use another version or other flags.
function(fastgft_add_backend id name)
  add_library(fastgft_${id} OBJECT src/kernels/backend.cpp)
  target_link_libraries(fastgft_${id} PRIVATE Eigen3::Eigen)
  target_compile_definitions(fastgft_${id} PRIVATE
    FASTGFT_BACKEND=${id} FASTGFT_BACKEND_NAME="${name}" Eigen=fastgft_eigen_${id} EIGEN_MPL2_ONLY)
  # Optimized in every build type: without inlining, the copies would share library symbols.
  target_compile_options(fastgft_${id} PRIVATE -O2 ${kernel_flags} ${ARGN} ${FASTGFT_KERNEL_FLAGS})
  string(TOUPPER ${id} upper_id)
  target_compile_definitions(fastgft PRIVATE FASTGFT_HAS_${upper_id})
  target_sources(fastgft PRIVATE $<TARGET_OBJECTS:fastgft_${id}>)
endfunction()

if(FASTGFT_AARCH64)
  fastgft_add_backend(baseline neon)
else()
  fastgft_add_backend(baseline baseline)
endif()
foreach(id IN LISTS wide_backends)
  fastgft_add_backend(${id} ${id} ${${id}_flags})
endforeach()

# The planner's numerics, which a program that only runs plans does not need.
add_library(fastgft_solver STATIC EXCLUDE_FROM_ALL
  src/solver/dissection.cpp src/solver/eigen.cpp src/solver/elimination.cpp src/solver/fill.cpp
  src/solver/panels.cpp src/solver/separator.cpp)
target_include_directories(fastgft_solver PRIVATE src)
target_link_libraries(fastgft_solver PUBLIC fastgft PRIVATE Eigen3::Eigen)
target_compile_definitions(fastgft_solver PRIVATE
  Eigen=fastgft_eigen EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
target_compile_options(fastgft_solver PRIVATE $<$<CONFIG:Release>:-O2>)

if(FASTGFT_PYTHON)
  # pybind11's own search also asks for libpython. Where that finds another version's, configuring
  # the same directory again fails.
  if(NOT CMAKE_CROSSCOMPILING)
    find_package(Python 3.15 REQUIRED COMPONENTS Interpreter Development.Module)
  endif()
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 3.1 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS bindings/core.cpp)
  target_include_directories(_core PRIVATE src)
  target_link_libraries(_core PRIVATE fastgft_solver)
  install(TARGETS _core DESTINATION fastgft COMPONENT python EXCLUDE_FROM_ALL)
endif()

if(FASTGFT_BENCH)
  add_subdirectory(bench)
endif()

if(FASTGFT_TESTS)
  add_executable(fastgft_tests tests/convention_test.cpp tests/executor_test.cpp
    tests/filter_test.cpp tests/layouts_test.cpp tests/memory_test.cpp tests/routes_test.cpp
    tests/solver_test.cpp tests/system_test.cpp tests/threads_test.cpp)
  target_include_directories(fastgft_tests PRIVATE src)
  target_link_libraries(fastgft_tests PRIVATE fastgft_solver)
  add_test(NAME executor COMMAND fastgft_tests)
  if(FASTGFT_X86 AND CMAKE_SYSTEM_NAME STREQUAL Linux)
    # The tests watch the library's calls, and refuse some.
    target_link_options(fastgft_tests PRIVATE LINKER:--wrap=mprotect)
    target_compile_definitions(fastgft_tests PRIVATE FASTGFT_WRAPS_MPROTECT)
    add_executable(fastgft_encoder_test tests/encoder_test.cpp)
    target_include_directories(fastgft_encoder_test PRIVATE src)
    target_link_libraries(fastgft_encoder_test PRIVATE fastgft)
    add_test(NAME encoder COMMAND fastgft_encoder_test)
  endif()
endif()

if(FASTGFT_EMULATE_512)
  fastgft_add_backend(emulated512 emulated512 -DFASTGFT_EMULATED_BYTES=64 -Wno-psabi)
endif()

if(FASTGFT_FUZZER)
  add_executable(fastgft_fuzzer tests/fuzz_loader.cpp)
  target_include_directories(fastgft_fuzzer PRIVATE src)
  target_link_libraries(fastgft_fuzzer PRIVATE fastgft -fsanitize=fuzzer)
  # Coverage of the loader and the scheduler guides the fuzzer; the kernels have few branches.
  if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
    target_compile_options(fastgft PRIVATE -fsanitize=fuzzer-no-link)
  endif()
endif()

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/fastgft)
write_basic_package_version_file(fastgftConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS fastgft EXPORT fastgftTargets)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT fastgftTargets NAMESPACE fastgft:: DESTINATION ${config_dir})
install(FILES fastgftConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/fastgftConfigVersion.cmake
  DESTINATION ${config_dir})
