#include "routes/matrix.hpp"

namespace fastgft::detail {

template <class T>
bool MatrixRoute::suits_kernel(const Call& call) const {
  const std::size_t nodes = executor_.nodes();
  const std::size_t lanes = kernels_of<T>(selected_backend()).width / kVectorsPerRow;
  const std::size_t overlap = (divide_up(nodes, lanes) * lanes) - nodes;
  return call.element == Element::real && call.from.is_rows() && call.to.is_rows() &&
         !call.in_place() && call.lanes >= kTallGroupHeight && nodes <= kLargestDirectMatrix &&
         nodes >= std::max(lanes, kNodesPerOverlap * overlap);
}

// The vectors are dealt evenly to the parts. The last one overlaps the one before it.
template <class T>
MatrixRoute::Packed<T> MatrixRoute::pack(bool transposed, std::size_t lanes) const {
  const std::size_t nodes = executor_.nodes();
  const std::vector<double>& matrix = executor_.program().tables.front().values;
  const std::size_t vectors = divide_up(nodes, lanes);
  const std::size_t parts = divide_up(vectors, kVectorsPerRow);
  Packed<T> packed{{}, AlignedBuffer<T>(vectors * lanes * nodes)};
  T* next = packed.coefficients.data();
  for (std::size_t number = 0; number < parts; ++number) {
    const std::size_t first = number * vectors / parts;
    MatrixPart<T> part{next, nodes, ((number + 1) * vectors / parts) - first, {}};
    for (std::size_t v = 0; v < part.vectors; ++v) {
      part.starts[v] = std::min((first + v) * lanes, nodes - lanes);
    }
    for (std::size_t k = 0; k < nodes; ++k) {
      for (std::size_t i = 0; i < part.vectors * lanes; ++i) {
        const std::size_t row = part.starts[i / lanes] + (i % lanes);
        *next++ = static_cast<T>(matrix[transposed ? (k * nodes) + row : (row * nodes) + k]);
      }
    }
    packed.parts.push_back(part);
  }
  return packed;
}

template <class T>
void MatrixRoute::run(bool transposed, const Call& call) const {
  if (!suits_kernel<T>(call)) {
    return executor_.run<T>({transposed ? Direction::inverse : Direction::forward}, call);
  }
  const std::pair key(transposed, &selected_backend());
  const Kernels<T>& kernels = kernels_of<T>(*key.second);
  const std::size_t lanes = kernels.width / kVectorsPerRow;
  auto& packings = std::get<Packings<T>>(packings_);
  const Packed<T>* packed = packings.find(key);
  if (packed == nullptr) packed = &packings.add(key, [&] { return pack<T>(transposed, lanes); });

  // The last chunk of a line takes the rest, so that none is too short for the kernel.
  const std::size_t per_line = std::max<std::size_t>(call.lanes / kSignalsPerMatrixChunk, 1);
  const std::size_t nodes = executor_.nodes();
  const double cycles = static_cast<double>(call.signals()) * static_cast<double>(nodes * nodes) /
                        static_cast<double>(2 * lanes);
  share_work(per_line * call.lines, cycles, call.workers, [&](WorkQueue& queue) {
    queue.for_each([&](std::size_t chunk) {
      const std::size_t line = chunk / per_line;
      const std::size_t lane = chunk % per_line * kSignalsPerMatrixChunk;
      const bool is_last = (chunk + 1) % per_line == 0;
      for (const MatrixPart<T>& part : packed->parts) {
        kernels.multiply_rows[part.vectors - 1](
            part, {static_cast<const T*>(call.input_at<T>(line, lane)), call.from.lane_step},
            {call.output_at<T>(line, lane), call.to.lane_step},
            is_last ? call.lanes - lane : kSignalsPerMatrixChunk);
      }
    });
  });
}

template <class T>
std::string MatrixRoute::explain(const Call& call) const {
  if (!suits_kernel<T>(call)) return executor_.explain<T>({Direction::forward}, call);
  return std::string(
             "route: matrix\n  why: the matrix is small, and the signals are in rows\n"
             "  how: one kernel, from array to array\n  instruction set: ") +
         selected_backend().name;
}

template void MatrixRoute::run<float>(bool, const Call&) const;
template void MatrixRoute::run<double>(bool, const Call&) const;
template std::string MatrixRoute::explain<float>(const Call&) const;
template std::string MatrixRoute::explain<double>(const Call&) const;

}  // namespace fastgft::detail
