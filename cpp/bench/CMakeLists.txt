set(FASTGFT_BENCH_FLAGS "" CACHE STRING "Further compiler flags for the benchmark's baselines")

add_executable(fastgft_bench main.cpp)
target_link_libraries(fastgft_bench PRIVATE fastgft)
set_target_properties(fastgft_bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# One copy of the baselines, in the namespace `id`, compiled with the remaining arguments.
function(fastgft_add_baselines id)
  set(target fastgft_bench_${id})
  add_library(${target} OBJECT baselines.cpp)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen)
  target_compile_definitions(${target} PRIVATE FASTGFT_BASELINES=${id} Eigen=bench_eigen_${id})
  # Optimized in every build type: without inlining, the copies would share library symbols.
  target_compile_options(${target} PRIVATE -O2 ${ARGN} ${FASTGFT_BENCH_FLAGS})
  string(TOUPPER ${id} upper_id)
  target_compile_definitions(fastgft_bench PRIVATE FASTGFT_HAS_${upper_id})
  target_link_libraries(fastgft_bench PRIVATE ${target})
endfunction()

fastgft_add_baselines(baseline)
foreach(id IN LISTS wide_backends)
  # GCC 12 warns about the deliberately undefined values in its own intrinsics.
  fastgft_add_baselines(${id} ${${id}_flags} $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
endforeach()
