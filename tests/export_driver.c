/* Runs exported code: `driver SIGNALS COEFFICIENTS`, with those many rows of each on stdin.
 *
 * Writes the results of each function in turn. T is the type, N the nodes and K the coefficients.
 * It also holds each function against itself: in place, and on fewer signals.
 */
#define _DEFAULT_SOURCE
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

typedef void One(const T*, T*);
typedef void Many(const T*, T*, size_t);
One gft_forward, gft_inverse;
Many gft_forward_many, gft_inverse_many;
extern const T gft_frequencies[K];

enum { PAGE = 1 << 16, MOST_PARTIAL_COUNT = 70 };

static void require(int holds, const char* what) {
  if (holds) return;
  fprintf(stderr, "failed: %s\n", what);
  exit(1);
}

/* The end of room for that many values. An access beyond it is a fault. */
static T* guarded_end(size_t values) {
  const size_t size = (values * sizeof(T) / PAGE + 1) * PAGE;
  char* start = mmap(NULL, size + PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  require(start != MAP_FAILED && mprotect(start + size, PAGE, PROT_NONE) == 0, "mapping");
  return (T*)(start + size);
}

static void run(One* one, Many* many, size_t count, size_t in, size_t out) {
  T *x = guarded_end(count * in) - count * in, *y = guarded_end(count * out) - count * out;
  require(fread(x, sizeof(T) * in, count, stdin) == count, "reading");
  for (size_t i = 0; i < count; i++) {
    T both[N];
    one(x + i * in, y + i * out);
    one(memcpy(both, x + i * in, sizeof(T) * in), both);
    require(!memcmp(both, y + i * out, sizeof(T) * out), "one signal in place");
  }
  fwrite(y, sizeof(T) * out, count, stdout);

  memset(y, 0x55, sizeof(T) * out * count);
  many(x, y, count);
  fwrite(y, sizeof(T) * out, count, stdout);
  T *source_end = guarded_end(count * in), *target_end = guarded_end(count * out);
  for (size_t part = 0; part <= count && part <= MOST_PARTIAL_COUNT; part++) {
    T *source = source_end - part * in, *target = target_end - part * out;
    const T* expected = y + (count - part) * out;
    many(memcpy(source, x + (count - part) * in, sizeof(T) * in * part), target, part);
    require(!memcmp(target, expected, sizeof(T) * out * part), "fewer signals");
    if (out > in) continue;
    many(source, source, part);
    require(!memcmp(source, expected, sizeof(T) * out * part), "many signals in place");
  }
}

int main(int argc, char** argv) {
  require(argc == 3, "arguments");
  run(gft_forward, gft_forward_many, strtoul(argv[1], NULL, 10), N, K);
  run(gft_inverse, gft_inverse_many, strtoul(argv[2], NULL, 10), K, N);
#ifdef HAS_FREQUENCIES
  fwrite(gft_frequencies, sizeof(T), K, stdout);
#endif
  return 0;
}
