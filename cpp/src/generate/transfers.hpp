// Writes the lines that move entries between memory and vectors with a signal in each lane.
//
// A strip of P entries is loaded as P vectors, each made of segments of P entries from several
// signals. Transposing leaves one entry in each vector. The segments are short, so that loads and
// stores do the moves that are slow between registers.
#pragma once

#include <array>

#include "generate/listing.hpp"

namespace fastgft::detail {

/// Entries that are moved together. It may overlap the strip before, whose entries those remain.
struct Strip {
  Index first;
  Index count;
  Index shared;
};

class Transfers {
 public:
  Transfers(Listing& listing, Base base, Terminal terminal, Index length)
      : listing_(listing),
        base_(base),
        form_(terminal.form),
        tile_offsets_(terminal.tile_offsets),
        length_(length),
        lanes_(listing.target.lanes()),
        entry_bytes_(listing.target.entry_bytes(form_.element)),
        word_bytes_(std::max(entry_bytes_, kWord)),
        bytes_(lanes_ * word_bytes_) {
    if (is_tile() || form_.is_columns()) {
      for (Index entry = 0; entry < length; ++entry) strips_.push_back({entry, 1, 0});
      return;
    }
    const Index run = form_.run;
    const Index narrow = (run * entry_bytes_ < kChunk ? kWord : kChunk) / entry_bytes_;
    const Index wide = bytes_ == 64 && run >= 2 * narrow ? 2 * narrow : narrow;
    // Whole vectors take fewer instructions. Whole loads would too, but gain nothing, as they
    // straddle lines.
    const bool stores_vectors = base == Base::output && bytes_ == 64 && run >= lanes_;
    for (Index start = 0; start < length; start += run) {
      for (Index done = 0; done < run;) {
        Index count = run - done > narrow ? wide : narrow;
        if (stores_vectors && run - done > wide + narrow) count = lanes_;
        const Index first = std::min(done, run - count);
        strips_.push_back({start + first, count, done - first});
        done = first + count;
      }
    }
  }

  [[nodiscard]] const std::vector<Strip>& strips() const { return strips_; }
  [[nodiscard]] bool is_tile() const { return tile_offsets_ != nullptr; }
  [[nodiscard]] Place step() const {
    return is_tile() ? Place{base_, 0, bytes_} : place(lanes_, 0);
  }

  /// One for each cache line that a later vector of signals will touch.
  [[nodiscard]] std::vector<Prefetching> prefetches(Prefetch way) const {
    if (is_tile() || way == Prefetch::none) return {};
    if (way == Prefetch::bursts && length_ / form_.run > kMostStreams) return bursts();
    const Index vector_bytes = lanes_ * length_ * entry_bytes_;
    const Index run_bytes = form_.run * entry_bytes_;
    const bool rows = form_.spacing == Spacing::rows;
    // Runs a stride apart share few sets of the cache, which have less room for lines on their way.
    const Index ahead = form_.spacing == Spacing::blocks ? kBytesAhead / 2 : kBytesAhead;
    Index vectors_ahead = divide_up(ahead, vector_bytes);
    if (!rows)
      vectors_ahead = std::max(vectors_ahead, Index{kBytesAheadInRun} / (lanes_ * run_bytes));
    // Each run of a block also holds on to the two lines that it is using.
    const Index bytes_in_flight =
        (vectors_ahead * vector_bytes) + (length_ / form_.run * 2 * Index{kCacheLine});
    const auto level =
        bytes_in_flight > kMostBytesAheadInL1 ? CacheLevel::second : CacheLevel::first;

    std::vector<Prefetching> result;
    const auto add_lines = [&](Place start, Index bytes) {
      for (Index offset = 0; offset < bytes; offset += kCacheLine) {
        result.push_back({{base_, start.strides, start.offset + offset}, level});
      }
    };
    const Index first_lane = vectors_ahead * lanes_;
    for (Index lane = first_lane; rows && lane < first_lane + lanes_; ++lane) {
      add_lines(place(lane, 0), run_bytes - entry_bytes_);
      add_lines(place(lane, length_ - 1), 1);
    }
    for (Index entry = 0; !rows && entry < length_; entry += form_.run) {
      add_lines(place(first_lane, entry), lanes_ * run_bytes);
    }
    return result;
  }

  std::vector<Value> load(Strip strip) {
    if (is_tile()) return {listing_.resident(place(0, strip.first), bytes_)};
    if (form_.is_columns()) return {load_column(strip.first)};
    if (form_.element == Element::real) return load_segments(strip);
    if (strip.count * entry_bytes_ == kWord) return unpack_integers({load_words(strip.first)});
    return unpack_integers(load_segments(strip));
  }

  void store(Strip strip, std::vector<Value> values) {
    if (strip.count == 1) {
      listing_.access(Role::store, Mnemonic::store, bytes_, values[0], place(0, strip.first),
                      bytes_);
      return;
    }
    const Index segment = strip.count * entry_bytes_;
    transpose_chunks(values);
    if (segment == 2 * kChunk) pair_chunks(values);
    for (Index distance = kChunk / word_bytes_; segment == 64 && distance < lanes_; distance *= 2)
      unzip_chunks(values, distance);
    const Mnemonic extract = segment == kChunk ? Mnemonic::extract128 : Mnemonic::extract256;
    for (Index lane = 0; lane < lanes_; ++lane) {
      const Index position = lane / strip.count;
      listing_.access(Role::store, position == 0 ? Mnemonic::store : extract,
                      position == 0 ? segment : bytes_, values[lane % strip.count],
                      place(lane, strip.first), segment, position);
    }
  }

 private:
  static constexpr Index kChunk = Target::kChunkBytes;
  static constexpr Index kWord = Target::kWordBytes;

  static bool is_signed(Element element) {
    return element == Element::int8 || element == Element::int16;
  }

  [[nodiscard]] Place place(Index lane, Index entry) const {
    if (is_tile()) return {base_, 0, (*tile_offsets_)[entry] * entry_bytes_};
    if (form_.spacing == Spacing::rows) return {base_, lane, entry * entry_bytes_};
    return {base_, entry / form_.run, ((lane * form_.run) + (entry % form_.run)) * entry_bytes_};
  }

  // The hardware fetches faster than single requests do, and a burst in one run sets it going.
  [[nodiscard]] std::vector<Prefetching> bursts() const {
    const Index runs = length_ / form_.run;
    const Index span = lanes_ * form_.run * entry_bytes_;
    const Index count =
        divide_up(std::size_t{runs} * span, kBurstBytes);  // For each vector of signals.
    const Index bytes = divide_up(runs, count) * span;
    std::vector<Prefetching> result;
    for (Index burst = 0; burst < count; ++burst) {
      for (Index offset = 0; offset < bytes; offset += kCacheLine) {
        result.push_back({{base_, 0, Index{2 * kBytesAheadInRun} + offset},
                          CacheLevel::second,
                          runs,
                          offset == 0});
      }
    }
    return result;
  }

  /// Transposes each square of words that lies in one chunk of consecutive rows.
  void transpose_chunks(std::vector<Value>& rows) {
    const auto unpack = [&](Value& a, Value& b, Mnemonic low, Mnemonic high) {
      const Value lows = listing_.compute(low, bytes_, a, b);
      b = listing_.compute(high, bytes_, a, b);
      a = lows;
    };
    const auto unpack64 = [&](Value& a, Value& b) {
      unpack(a, b, Mnemonic::unpack_low64, Mnemonic::unpack_high64);
    };
    const Index side = kChunk / word_bytes_;
    for (Index top = 0; top < rows.size(); top += side) {
      Value* square = &rows[top];
      if (side == 2) {
        unpack64(square[0], square[1]);
        continue;
      }
      unpack(square[0], square[1], Mnemonic::unpack_low32, Mnemonic::unpack_high32);
      unpack(square[2], square[3], Mnemonic::unpack_low32, Mnemonic::unpack_high32);
      unpack64(square[0], square[2]);
      unpack64(square[1], square[3]);
      std::swap(square[1], square[2]);
    }
  }

  /// Of each two vectors `distance` apart, the first gets their even chunks and the second the odd.
  void unzip_chunks(std::vector<Value>& rows, Index distance) {
    for (Index i = 0; i < rows.size(); ++i) {
      if ((i & distance) != 0) continue;
      const Value evens = listing_.compute(Mnemonic::pick_chunks, bytes_, rows[i],
                                           rows[i + distance], Target::kEvenChunks);
      rows[i + distance] = listing_.compute(Mnemonic::pick_chunks, bytes_, rows[i],
                                            rows[i + distance], Target::kOddChunks);
      rows[i] = evens;
    }
  }

  /// Makes segments of two chunks, one from each half of the rows.
  void pair_chunks(std::vector<Value>& rows) {
    if (chunk_indices_[0] == kNoValue) {
      constexpr std::array<std::uint64_t, 8> kEven{0, 1, 8, 9, 4, 5, 12, 13};
      constexpr std::array<std::uint64_t, 8> kOdd{2, 3, 10, 11, 6, 7, 14, 15};
      chunk_indices_ = {listing_.table(kEven.data()), listing_.table(kOdd.data())};
    }
    for (std::size_t i = 0, half = rows.size() / 2; i < half; ++i) {
      const Value a = rows[i];
      rows[i] = listing_.update(Mnemonic::permute_two, a, chunk_indices_[0], rows[i + half]);
      rows[i + half] = listing_.update(Mnemonic::permute_two, a, chunk_indices_[1], rows[i + half]);
    }
  }

  Value load_column(Index entry) {
    const bool has_sign = is_signed(form_.element);
    Mnemonic mnemonic = Mnemonic::load;
    if (entry_bytes_ == 1) mnemonic = has_sign ? Mnemonic::widen_int8 : Mnemonic::widen_uint8;
    if (entry_bytes_ == 2) mnemonic = has_sign ? Mnemonic::widen_int16 : Mnemonic::widen_uint16;
    const Value value = listing_.access(Role::compute, mnemonic, bytes_, kNoValue, place(0, entry),
                                        lanes_ * entry_bytes_);
    if (form_.element == Element::real) return value;
    return listing_.compute(Mnemonic::to_doubles, listing_.target.vector_bytes, kNoValue, value);
  }

  /// One word of each signal, for runs that are shorter than a chunk.
  Value load_words(Index entry) {
    if (form_.spacing != Spacing::rows && form_.run * entry_bytes_ == kWord) {
      return listing_.access(Role::compute, Mnemonic::load, bytes_, kNoValue, place(0, entry),
                             bytes_);
    }
    Value words = kNoValue;
    for (Index first = 0; first < lanes_; first += kChunk / kWord) {
      Value chunk = kNoValue;
      for (Index i = 0; i < kChunk / kWord; ++i) {
        chunk = listing_.access(Role::compute, i == 0 ? Mnemonic::load32 : Mnemonic::insert32,
                                kChunk, chunk, place(first + i, entry), kWord, i);
      }
      words = first == 0 ? chunk : listing_.compute(Mnemonic::insert128, bytes_, words, chunk, 1);
    }
    return words;
  }

  std::vector<Value> load_segments(Strip strip) {
    const Index segment = strip.count * entry_bytes_;
    const Index side = segment / word_bytes_;
    const Mnemonic insert = segment == kChunk ? Mnemonic::insert128 : Mnemonic::insert256;
    std::vector<Value> rows(side);
    const Index in_chunk = kChunk / word_bytes_;
    for (Index i = 0; i < side; ++i) {
      // The signals go where the shuffles will put them in order.
      const Index first = i + (i / in_chunk * in_chunk);
      rows[i] = listing_.access(Role::compute, Mnemonic::load, segment, kNoValue,
                                place(first, strip.first), segment);
      for (Index position = 1; position < lanes_ / side; ++position) {
        rows[i] =
            listing_.access(Role::compute, insert, bytes_, rows[i],
                            place(first + (position * in_chunk), strip.first), segment, position);
      }
    }
    transpose_chunks(rows);
    if (side > in_chunk) unzip_chunks(rows, in_chunk);
    return rows;
  }

  std::vector<Value> unpack_integers(const std::vector<Value>& words) {
    const Mnemonic down =
        is_signed(form_.element) ? Mnemonic::shift_right_signed : Mnemonic::shift_right;
    const auto shifted = [&](Mnemonic way, Value value, Index bytes) {
      return bytes == 0 ? value : listing_.compute(way, bytes_, kNoValue, value, 8 * bytes);
    };
    std::vector<Value> values;
    for (const Value word : words) {
      for (Index end = entry_bytes_; end <= kWord; end += entry_bytes_) {
        const Value on_top = shifted(Mnemonic::shift_left, word, kWord - end);
        values.push_back(listing_.compute(Mnemonic::to_doubles, listing_.target.vector_bytes,
                                          kNoValue, shifted(down, on_top, kWord - entry_bytes_)));
      }
    }
    return values;
  }

  Listing& listing_;
  Base base_;
  Form form_;
  const std::vector<Index>* tile_offsets_;
  Index length_;
  Index lanes_;
  Index entry_bytes_;
  Index word_bytes_;    // Integers are transposed four bytes at a time.
  std::uint8_t bytes_;  // Of a vector of words.
  std::vector<Strip> strips_;
  std::array<Value, 2> chunk_indices_{kNoValue, kNoValue};
};

}  // namespace fastgft::detail
