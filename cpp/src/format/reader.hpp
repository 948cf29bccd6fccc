// What all plan files share: their header, and reading that never passes their end.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <string>
#include <utility>

#include "fastgft/fastgft.hpp"
#include "format/crc32.hpp"
#include "format/program.hpp"
#include "support.hpp"
#include "system/compiler.hpp"

static_assert(FASTGFT_LITTLE_ENDIAN, "plan files are read without swapping");

namespace fastgft::detail {

constexpr std::array<unsigned char, 8> kMagic{0x89, 'F', 'G', 'F', 'T', '\r', '\n', 0x1A};
constexpr std::size_t kHeaderSize = 24;
constexpr Index kFilterVersion = 3;
constexpr Index kOverlapVersion = 4;
constexpr Index kNullSpaceVersion = 5;
constexpr Index kNewestVersion = 5;
constexpr Index kMostNodes = Index{1} << 30U;

/// The other versions hold transforms.
constexpr bool is_filter_version(Index version) {
  return version == kFilterVersion || version == kNullSpaceVersion;
}

inline void require(bool condition, const char* problem) {
  if (!condition) throw PlanFileError(std::string("the plan is corrupted: ") + problem);
}

class Reader {
 public:
  Reader(const unsigned char* bytes, std::size_t size)
      : next_(bytes), in_piece_(size), left_(size) {}
  explicit Reader(const std::vector<std::string_view>& pieces) : later_pieces_(pieces.data()) {
    for (const std::string_view piece : pieces) left_ += piece.size();
  }

  [[nodiscard]] std::size_t left() const { return left_; }

  template <class T>
  T value() {
    return array<T>(1).front();
  }

  /// Takes the length as two factors, so that it is checked before it can overflow.
  template <class T>
  std::vector<T> array(std::uint64_t rows, std::uint64_t columns = 1) {
    require(columns > 0 && rows <= left_ / sizeof(T) / columns, "an array runs past the end");
    const std::size_t size = rows * columns * sizeof(T);
    std::vector<T> values;
    values.reserve(rows * columns);
    if (size >= kHugePageBytes) system::ask_for_huge_pages(values.data(), size);
    values.resize(rows * columns);
    if (size > 0) std::memcpy(values.data(), take(size), size);
    return values;
  }

  std::vector<double> finite_array(std::uint64_t rows, std::uint64_t columns = 1) {
    auto values = array<double>(rows, columns);
    require(std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); }),
            "a number is not finite");
    return values;
  }

  /// The next `size` bytes, as a reader of their own.
  Reader part(std::uint64_t size) { return {take(size), static_cast<std::size_t>(size)}; }

  /// The square roots of the masses.
  std::vector<double> weights(Index nodes) {
    auto values = finite_array(nodes);
    for (const double weight : values) {
      require(weight > 0 && std::isnormal(weight), "a weight is not positive");
    }
    return values;
  }

  Triangle triangle(Index nodes) {
    Triangle own{{0}, {}, {}};
    for (const Index length : array<Index>(nodes)) own.starts.push_back(own.starts.back() + length);
    own.rows = array<Index>(own.starts.back());
    own.values = finite_array(own.starts.back());
    require(own.is_valid(),
            "a row of its matrix is out of range, or those of a column do not ascend");
    return own;
  }

  /// It ends every payload, and is for Python alone.
  void skip_description() {
    const auto size = value<Index>();
    require(size == left_, "its description has the wrong length");
  }

 private:
  /// No array lies in two pieces.
  const unsigned char* take(std::uint64_t size) {
    while (in_piece_ == 0 && left_ > 0) {
      next_ = reinterpret_cast<const unsigned char*>(later_pieces_->data());
      in_piece_ = later_pieces_++->size();
    }
    require(size <= in_piece_, "an array runs past the end");
    in_piece_ -= size;
    left_ -= size;
    return std::exchange(next_, next_ + size);
  }

  const unsigned char* next_ = nullptr;
  std::size_t in_piece_ = 0;
  std::size_t left_ = 0;  // With the later pieces.
  const std::string_view* later_pieces_ = nullptr;
};

/// Returns the format version.
inline Index check_header(const unsigned char* bytes, std::size_t size) {
  if (!std::equal(bytes, bytes + std::min(size, kMagic.size()), kMagic.begin())) {
    throw PlanFileError("not a fastgft plan: the signature at its start is missing");
  }
  if (size < kHeaderSize) throw PlanFileError("the plan is truncated: its header is incomplete");
  Reader header(bytes + kMagic.size(), kHeaderSize - kMagic.size());
  const auto version = header.value<Index>();
  const auto checksum = header.value<Index>();
  const auto expected = header.value<std::uint64_t>();
  const std::size_t found = size - kHeaderSize;
  if (version > kNewestVersion) {
    throw PlanFileError("the plan has format version " + std::to_string(version) +
                        ", newer than version " + std::to_string(kNewestVersion) +
                        " that this release reads: upgrade fastgft");
  }
  require(version > 0, "its format version is 0");
  if (found < expected) {
    throw PlanFileError("the plan is truncated: " + std::to_string(found) + " of " +
                        std::to_string(expected) + " bytes follow its header");
  }
  require(found == expected, "it is longer than its header says");
  require(crc32(bytes + kHeaderSize, found) == checksum, "its checksum does not match");
  return version;
}

/// A transform, from the whole payload of its file.
Program read_program(Reader payload, Index version);

}  // namespace fastgft::detail
