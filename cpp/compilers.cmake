# The flags that compilers spell differently. `MSVC` holds for clang-cl too.
if(MSVC)
  # GCC's attributes and pragmas are only hints, so they need no warning.
  add_compile_options(/permissive- /utf-8 /bigobj /wd4068 /wd5030)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS)
  # These checks exclude the optimization that the kernels need in every build type.
  string(REGEX REPLACE "/RTC1|/Ob0" "" CMAKE_CXX_FLAGS_DEBUG "${CMAKE_CXX_FLAGS_DEBUG}")
  set(avx2_flags /arch:AVX2)
  set(avx512_flags /arch:AVX512)
  if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
    set(kernel_flags /clang:-ffp-contract=off -Wno-ignored-attributes)
  else()
    add_compile_options(/Zc:lambda)
  endif()
else()
  add_compile_options(-Wall -Wextra)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mavx512dq -mavx512vl -mfma)
  set(kernel_flags -ffp-contract=off -Wno-ignored-attributes)
  set(vectorize_flags -ftree-vectorize)
endif()

if(MINGW)
  # GCC spills wide vectors with aligned moves, but cannot align Windows' stack for them.
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    list(APPEND avx2_flags -Wa,-muse-unaligned-vector-move)
    list(APPEND avx512_flags -Wa,-muse-unaligned-vector-move)
  endif()
  add_link_options(-static)  # Python does not search the PATH for the compiler's libraries.
endif()

include(CheckCXXSymbolExists)
set(compiler_header ${CMAKE_CURRENT_LIST_DIR}/src/system/compiler.hpp)
check_cxx_symbol_exists(FASTGFT_X86_64 ${compiler_header} FASTGFT_X86)
check_cxx_symbol_exists(FASTGFT_AARCH64 ${compiler_header} FASTGFT_AARCH64)

set(wide_backends "")
if(FASTGFT_X86 AND FASTGFT_AVX2)
  list(APPEND wide_backends avx2)
endif()
# Before 12.2, macOS loses the mask registers of AVX-512 when it handles a signal.
if(FASTGFT_X86 AND FASTGFT_AVX512 AND NOT APPLE)
  list(APPEND wide_backends avx512)
endif()
