/* x @ matrix with a LIBXSMM kernel for `chunk` signals, for xsmm.py. */
#include <libxsmm.h>

typedef void (*Kernel)(const void*, const void*, void*, const void*, const void*, const void*);

const char* target(void) {
  libxsmm_init();
  return libxsmm_get_target_arch();
}

/* Returns 0 if LIBXSMM has no such kernel. It counts in columns, so the operands change places. */
int multiply(const char* x, const char* matrix, char* out, int signals, int n, int item_bytes,
             int chunk, int prefetch) {
  const int flags = LIBXSMM_GEMM_FLAG_NONE;
  const double zero = 0;
  const float single_zero = 0;
  const Kernel kernel =
      item_bytes == sizeof(double)
          ? (Kernel)libxsmm_dmmdispatch(n, chunk, n, 0, 0, 0, 0, &zero, &flags, &prefetch)
          : (Kernel)libxsmm_smmdispatch(n, chunk, n, 0, 0, 0, 0, &single_zero, &flags, &prefetch);
  const size_t step = (size_t)chunk * n * item_bytes;
  for (int done = 0; kernel && done < signals; done += chunk, x += step, out += step) {
    kernel(matrix, x, out, matrix, x + step, out + step);
  }
  return kernel != 0;
}
