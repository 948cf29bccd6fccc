#include <array>
#include <cerrno>
#include <cstdio>
#include <system_error>

#include "fastgft/fastgft.hpp"
#include "run/filter_executor.hpp"

namespace fastgft {

namespace {

std::vector<unsigned char> read_file(const std::string& path) {
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  std::vector<unsigned char> bytes;
  std::array<unsigned char, 4096> chunk{};
  while (file && std::ferror(file.get()) == 0 && std::feof(file.get()) == 0) {
    const std::size_t size = std::fread(chunk.data(), 1, chunk.size(), file.get());
    bytes.insert(bytes.end(), chunk.data(), chunk.data() + size);
  }
  if (!file || std::ferror(file.get()) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot read " + path);
  }
  return bytes;
}

}  // namespace

using detail::Direction;

struct Plan::State : detail::Executor {
  using Executor::Executor;

  template <class T>
  void run_batch(Direction direction, const T* input, T* output, Batch batch, const double* gains,
                 unsigned workers) const {
    auto call =
        detail::Call{}.on(input, output, batch, input_length(direction), output_length(direction));
    call.gains = gains;
    call.gain_count = gains == nullptr ? 0 : program().frequencies.size();
    call.workers = workers;
    run<T>({direction}, call);
  }
};

Plan::Plan(std::shared_ptr<const State> state) : state_(std::move(state)) {}

Plan Plan::from_bytes(const void* bytes, std::size_t size) {
  return Plan(std::make_shared<const State>(bytes, size));
}

Plan Plan::load(const std::string& path) {
  const auto bytes = read_file(path);
  return from_bytes(bytes.data(), bytes.size());
}

std::size_t Plan::size() const { return state_->nodes(); }

const std::vector<double>& Plan::frequencies() const { return state_->program().frequencies; }

template <class T>
void Plan::forward(const T* input, T* output, Batch batch, unsigned workers) const {
  state_->run_batch(Direction::forward, input, output, batch, nullptr, workers);
}

template <class T>
void Plan::inverse(const T* input, T* output, Batch batch, unsigned workers) const {
  state_->run_batch(Direction::inverse, input, output, batch, nullptr, workers);
}

template <class T>
void Plan::filter(const T* input, T* output, const double* gains, Batch batch,
                  unsigned workers) const {
  state_->run_batch(Direction::filter, input, output, batch, gains, workers);
}

template void Plan::forward(const float*, float*, Batch, unsigned) const;
template void Plan::forward(const double*, double*, Batch, unsigned) const;
template void Plan::inverse(const float*, float*, Batch, unsigned) const;
template void Plan::inverse(const double*, double*, Batch, unsigned) const;
template void Plan::filter(const float*, float*, const double*, Batch, unsigned) const;
template void Plan::filter(const double*, double*, const double*, Batch, unsigned) const;

struct FilterPlan::State : detail::FilterExecutor {
  using FilterExecutor::FilterExecutor;

  template <class T>
  void run_batch(bool transposed, const T* input, T* output, Batch batch, unsigned workers) const {
    const std::size_t nodes = header().nodes;
    auto call = detail::Call{}.on(input, output, batch, nodes, nodes);
    detail::Strides& channels = transposed ? call.from : call.to;
    channels = with_channels(channels, batch.outer * nodes * batch.inner);
    call.workers = workers;
    run<T>(transposed, call);
  }
};

FilterPlan::FilterPlan(std::shared_ptr<const State> state) : state_(std::move(state)) {}

FilterPlan FilterPlan::from_bytes(const void* bytes, std::size_t size) {
  return FilterPlan(std::make_shared<const State>(bytes, size));
}

FilterPlan FilterPlan::load(const std::string& path) {
  const auto bytes = read_file(path);
  return from_bytes(bytes.data(), bytes.size());
}

std::size_t FilterPlan::size() const { return state_->header().nodes; }

std::size_t FilterPlan::channels() const { return state_->header().channels(); }

bool FilterPlan::is_complex() const { return state_->header().is_complex; }

double FilterPlan::error() const { return state_->header().error; }

template <class T>
void FilterPlan::apply(const T* input, T* output, Batch batch, unsigned workers) const {
  state_->run_batch(false, input, output, batch, workers);
}

template <class T>
void FilterPlan::adjoint(const T* input, T* output, Batch batch, unsigned workers) const {
  state_->run_batch(true, input, output, batch, workers);
}

template void FilterPlan::apply(const float*, float*, Batch, unsigned) const;
template void FilterPlan::apply(const double*, double*, Batch, unsigned) const;
template void FilterPlan::adjoint(const float*, float*, Batch, unsigned) const;
template void FilterPlan::adjoint(const double*, double*, Batch, unsigned) const;

}  // namespace fastgft
