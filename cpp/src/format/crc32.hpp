// The CRC-32 of zlib and PNG, kept here so that the library has nothing to link against.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace fastgft::detail {

inline std::uint32_t crc32(const unsigned char* bytes, std::size_t size) {
  constexpr std::size_t kSlice = 16;  // Bytes per step; their look-ups run in parallel.
  static constexpr auto kTables = [] {
    std::array<std::array<std::uint32_t, 256>, kSlice> tables{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t remainder = byte;
      for (auto& table : tables) {
        for (int bit = 0; bit < 8; ++bit) {
          remainder = (remainder >> 1U) ^ ((remainder & 1U) * 0xEDB88320U);
        }
        table[byte] = remainder;
      }
    }
    return tables;
  }();

  std::uint32_t crc = ~0U;
  for (; size >= kSlice; size -= kSlice, bytes += kSlice) {
    std::uint32_t next = 0;
    for (std::size_t i = kSlice; i-- > 0;) {
      const std::uint32_t carried = i < 4 ? (crc >> (8 * i)) & 0xFFU : 0;
      next ^= kTables[kSlice - 1 - i][bytes[i] ^ carried];
    }
    crc = next;
  }
  for (std::size_t i = 0; i < size; ++i) crc = (crc >> 8U) ^ kTables[0][(crc ^ bytes[i]) & 0xFFU];
  return ~crc;
}

}  // namespace fastgft::detail
