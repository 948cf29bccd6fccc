cmake_minimum_required(VERSION 3.18...4.0)
project(fastgft VERSION 0.3.0 LANGUAGES CXX)

if(SKBUILD OR NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(standalone OFF)
else()
  set(standalone ON)
endif()
option(FASTGFT_PYTHON "Build the Python extension" OFF)
option(FASTGFT_BENCH "Build the benchmark binary" ${standalone})
option(FASTGFT_TESTS "Build the C++ tests" OFF)
option(FASTGFT_AVX2 "On x86-64, build the AVX2 kernels" ON)
option(FASTGFT_AVX512 "On x86-64, build the AVX-512 kernels" ON)
option(FASTGFT_EMULATE_512 "For tests: add kernels as wide as AVX-512 that run on any CPU" OFF)
option(FASTGFT_FUZZER "Build the plan loader's fuzzer (needs Clang)" OFF)
set(FASTGFT_KERNEL_FLAGS "" CACHE STRING "Further compiler flags for the kernels alone")

if(standalone AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Two modules in one process may link different releases, and must not run each other's kernels.
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# A system or conda Eigen if there is one; otherwise that of the PyPI package cmeel-eigen.
# Always by version: a package that is loaded defines Eigen3::Eigen for good, even if it is too old.
# A request matches one major version only.
set(requested_eigen "${Eigen3_DIR}")  # a failed search resets it
find_package(Eigen3 5 QUIET NO_MODULE)
if(NOT Eigen3_FOUND)
  set(Eigen3_DIR "${requested_eigen}" CACHE PATH "" FORCE)
  find_package(Eigen3 3.4 QUIET NO_MODULE)
endif()
if(NOT Eigen3_FOUND)
  find_package(Eigen3 3.4 REQUIRED NO_MODULE PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
endif()
message(STATUS "Eigen ${Eigen3_VERSION}: ${Eigen3_DIR}")
find_package(Threads REQUIRED)

if(FASTGFT_TESTS)
  enable_testing()
endif()
add_subdirectory(cpp)
