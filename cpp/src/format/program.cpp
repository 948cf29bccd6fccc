#include "format/program.hpp"

#include <algorithm>
#include <cmath>

#include "format/reader.hpp"

namespace fastgft::detail {
namespace {

constexpr std::size_t kMostScratchPerSlot = 256;
constexpr Index kKeepsFlag = 1;
constexpr Index kAddsFlag = 2;

/// Follows which slots of a routine hold a value. Each check costs only as much as its slots.
class Slots {
 public:
  void begin(const Routine& routine) {
    size_ = routine.size;
    written_.assign(routine.scratch, false);
    filled_.resize(std::max(filled_.size(), size_ + written_.size()), true);
    seen_.resize(filled_.size());
    std::fill_n(filled_.begin() + size_, written_.size(), false);
  }

  void require_distinct(const std::vector<Index>& slots, const std::vector<Index>& others = {}) {
    for (const auto* list : {&slots, &others}) {
      for (const Index slot : *list) {
        require(slot < size_ + written_.size(), "a slot is out of range");
        require(!seen_[slot], "a slot is used twice at once");
        seen_[slot] = true;
      }
    }
    for (const auto* list : {&slots, &others}) {
      for (const Index slot : *list) seen_[slot] = false;
    }
  }

  void read(const std::vector<Index>& slots) {
    require_distinct(slots);
    for (const Index slot : slots) require(filled_[slot], "an empty slot is read");
  }

  void apply_map(const Stage& map) {
    if (map.adds) {
      require_distinct(map.slots, map.targets);
      read(map.targets);
    } else {
      require_distinct(map.targets);
    }
    // Unit by unit, so that none writes where a later one has yet to read.
    const std::size_t height = map.targets.size() / map.count;
    for (std::size_t unit = 0; unit < map.count; ++unit) {
      for (std::size_t i = 0; !map.keeps && i < map.width; ++i) {
        empty(map.slots[(unit * map.width) + i]);
      }
      for (std::size_t i = 0; !map.adds && i < height; ++i) {
        const Index slot = map.targets[(unit * height) + i];
        require(!filled_[slot], "a value is overwritten");
        filled_[slot] = true;
        if (slot >= size_) written_[slot - size_] = true;
      }
    }
  }

  void empty(Index slot) { filled_[slot] = false; }

  /// Returns those of the routine's own slots that it leaves empty, and makes ready for the next.
  std::vector<Index> end(const Routine& routine) {
    std::vector<Index> emptied;
    for (const Stage& stage : routine.stages) {
      for (const Index slot : stage.slots) {
        if (slot >= size_ || filled_[slot]) continue;
        emptied.push_back(slot);
        filled_[slot] = true;
      }
    }
    require(std::count(written_.begin(), written_.end(), false) == 0,
            "a scratch slot is never written");
    std::fill_n(filled_.begin() + size_, written_.size(), true);
    return emptied;
  }

 private:
  Index size_ = 0;
  std::vector<bool> written_;  // Of the scratch slots.
  std::vector<bool> filled_;   // All true between routines.
  std::vector<bool> seen_;
};

class Parser {
 public:
  Parser(Reader reader, Index version)
      : reader_(reader), is_first_format_(version == 1), has_overlap_(version == kOverlapVersion) {}

  Program parse() {
    const auto nodes = reader_.value<Index>();
    const auto kept = reader_.value<Index>();
    require(0 < kept && kept <= nodes && nodes <= kMostNodes, "its size is out of range");
    read_ports(nodes, is_first_format_ ? nodes : kept);

    // No count is reserved ahead: memory grows only as bytes are really read.
    for (auto left = reader_.value<Index>(); left > 0; --left) read_table();
    for (auto left = reader_.value<Index>(); left > 0; --left) read_routine(nodes, left == 1);
    require(!program_.routines.empty(), "its main routine is missing");
    reader_.skip_description();

    program_.frequencies.resize(kept);
    program_.output_scales.resize(kept);
    program_.output_slots.resize(kept);
    return std::move(program_);
  }

 private:
  void read_ports(Index nodes, Index listed) {
    program_.frequencies = reader_.finite_array(listed);
    program_.output_scales = reader_.finite_array(listed);
    program_.output_slots = reader_.array<Index>(listed);
    require(std::is_sorted(program_.frequencies.begin(), program_.frequencies.end()),
            "its frequencies do not ascend");
    if (is_first_format_) return;
    program_.weights = reader_.weights(nodes);
    if (has_overlap_) program_.overlap = reader_.triangle(nodes);
  }

  void read_table() {
    Table table;
    table.count = reader_.value<Index>();
    table.height = reader_.value<Index>();
    table.width = is_first_format_ ? table.height : reader_.value<Index>();
    require(table.count > 0 && table.height > 0 && table.width > 0, "a table is empty");
    table.values = reader_.finite_array(table.count, std::uint64_t{table.height} * table.width);
    program_.tables.push_back(std::move(table));
  }

  void read_routine(Index nodes, bool is_main) {
    Routine routine;
    routine.size = reader_.value<Index>();
    require(0 < routine.size && routine.size <= nodes, "a routine's size is out of range");
    require(!is_main || routine.size == nodes, "its main routine is missing");
    routine.scratch = is_first_format_ ? 0 : reader_.value<Index>();
    // A stage must name each of them. A repeat multiplies them, and names only its own slots.
    const std::size_t most = is_main ? kMostNodes : kMostScratchPerSlot * routine.size;
    require(routine.scratch <=
                std::min({reader_.left() / sizeof(Index), most, std::size_t{kMostNodes}}),
            "a routine's scratch is out of range");
    slots_.begin(routine);
    for (auto left = reader_.value<Index>(); left > 0; --left) {
      routine.stages.push_back(read_stage(is_main));
      follow(routine.stages.back());
    }
    if (is_main) slots_.read(program_.output_slots);
    left_empty_.push_back(slots_.end(routine));
    program_.routines.push_back(std::move(routine));
  }

  void follow(const Stage& stage) {
    slots_.read(stage.slots);
    if (stage.kind == StageKind::map) slots_.apply_map(stage);
    if (stage.kind != StageKind::repeat) return;
    for (std::size_t start = 0; start < stage.slots.size(); start += stage.width) {
      for (const Index slot : left_empty_[stage.reference]) slots_.empty(stage.slots[start + slot]);
    }
  }

  Stage read_stage(bool in_main) {
    const auto kind = reader_.value<Index>();
    require(kind <= static_cast<Index>(is_first_format_ ? StageKind::repeat : StageKind::map),
            "a stage is of an unknown kind");
    Stage stage;
    stage.kind = static_cast<StageKind>(kind);
    stage.count = reader_.value<Index>();
    stage.width = reader_.value<Index>();
    stage.reference = reader_.value<Index>();
    require(stage.count > 0 && stage.width > 0, "a stage is empty");
    stage.slots = reader_.array<Index>(stage.count, stage.width);
    if (stage.kind == StageKind::haar) {
      require(stage.width == 2 && stage.reference == 0, "a Haar stage is malformed");
    } else if (stage.kind == StageKind::repeat) {
      require(in_main, "a repeat is nested in another");
      require(stage.reference < program_.routines.size(), "a stage names a missing routine");
      require(program_.routines[stage.reference].size == stage.width,
              "a stage does not fit its routine");
    } else {
      require(stage.reference < program_.tables.size(), "a stage names a missing table");
      const Table& table = program_.tables[stage.reference];
      require(table.width == stage.width && (table.count == 1 || table.count == stage.count) &&
                  (stage.kind == StageKind::map || table.height == table.width),
              "a stage does not fit its table");
      if (stage.kind == StageKind::map) read_targets(stage, table.height);
    }
    return stage;
  }

  void read_targets(Stage& map, Index height) {
    const auto flags = reader_.value<Index>();
    require(flags <= (kKeepsFlag | kAddsFlag), "a map has unknown flags");
    map.keeps = (flags & kKeepsFlag) != 0;
    map.adds = (flags & kAddsFlag) != 0;
    map.targets = reader_.array<Index>(map.count, height);
  }

  Reader reader_;
  bool is_first_format_;
  bool has_overlap_;
  Program program_;
  Slots slots_;
  std::vector<std::vector<Index>> left_empty_;  // By each routine.
};

}  // namespace

bool Triangle::is_valid() const {
  if (starts.size() < 2 || starts[0] != 0 || !std::is_sorted(starts.begin(), starts.end()) ||
      starts.back() != rows.size() || values.size() != rows.size()) {
    return false;
  }
  for (std::size_t column = 0; column + 1 < starts.size(); ++column) {
    std::size_t above = column;
    for (std::size_t i = starts[column]; i < starts[column + 1]; ++i) {
      if (rows[i] <= above) return false;
      above = rows[i];
    }
    if (above + 1 >= starts.size()) return false;
  }
  return true;
}

Program read_program(Reader payload, Index version) { return Parser(payload, version).parse(); }

Program parse_program(const unsigned char* bytes, std::size_t size) {
  const Index version = check_header(bytes, size);
  if (is_filter_version(version)) {
    throw PlanFileError("the plan is a filter, not a transform: open it as a FilterPlan");
  }
  return read_program(Reader(bytes + kHeaderSize, size - kHeaderSize), version);
}

Program parse_program(const std::vector<std::string_view>& pieces, Index version) {
  return read_program(Reader(pieces), version);
}

}  // namespace fastgft::detail
