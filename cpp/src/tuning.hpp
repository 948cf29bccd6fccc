// The numbers that trade one cost against another. They change results only by rounding.
// Each group names its benchmark: rows of `bench/speed.py --only`, or another script in bench/.
#pragma once

#include <cstddef>

namespace fastgft::detail {

using Size = std::size_t;
constexpr Size kKiB = 1024;

// Generated code or kernels. Rows "float64", "batches of", "no symmetry" and "axis 0".
constexpr Size kFewVectors = 16;           // Vectors of signals that need no prefetches.
constexpr Size kNarrowestLargeBlock = 10;  // Rows and columns, from which kernels can win.
// Instructions in large blocks up to which straight-line code still wins: on few signals, with
// bursts, and otherwise by the bytes in a vector.
constexpr Size kLargeCodeOnFewSignals = 4608;
constexpr Size kLargeCodeWithBursts = 2560;
constexpr Size kLargeCodeOn64Bytes = 2304;
constexpr Size kLargeCodeOn32Bytes = 1280;
constexpr Size kDominance = 16;          // Times the other code, at which only large blocks matter.
constexpr Size kCodeSizeOfTransfer = 4;  // Instructions that move one entry.
constexpr Size kMostCodeSize = 100'000;  // Instructions for one shape of call.
constexpr Size kMostCodeEntries = 8192;  // Entries of a signal in one function.
constexpr Size kMostInputsRunEarly = 4;  // Inputs of a step that may jump the queue.
constexpr Size kTallestCodeGroup = 20;   // Rows of a block that are summed together.
constexpr Size kMostWideBytes = 16 * kKiB;  // Of coefficients that each fill a vector.

// Prefetches in generated code. Rows "float64", "axis 0" and "_blocks".
constexpr Size kBytesAhead = 4 * kKiB;              // In all runs of an array together.
constexpr Size kBytesAheadInRun = 128;              // At least, in each run.
constexpr Size kMostBytesAheadInL1 = 8 * kKiB;      // More are fetched only into L2.
constexpr Size kMostStreams = 12;                   // Runs that the hardware follows by itself.
constexpr Size kMostBurstRuns = 128;                // Runs whose bursts fit in L2.
constexpr Size kBurstBytes = 1536;                  // Of one run, at a time.
constexpr Size kShortestBurstLineBytes = 8 * kKiB;  // Of one node's entries.
constexpr Size kCachedArrayBytes = 512 * kKiB;      // An array that needs no bursts.
constexpr Size kVectorsPerChunk = 16;  // The least that a thread takes, or that is aligned.

// Tiles. Rows "no symmetry", "motion" and "axis 0", also with FASTGFT_CODEGEN=0.
constexpr Size kTileBytes = 14 * kKiB;           // The rest of L1 holds coefficients and signals.
constexpr Size kMostPanels = 8;                  // In a tile.
constexpr Size kFewestCopiedPanels = 4;          // A copying load pays for each run that it starts.
constexpr Size kFewestAlignedTiles = 8;          // In a line that repays one more for alignment.
constexpr Size kMostInterleaved = 30;            // Signals that are taken as one.
constexpr Size kLargestInterleavedTile = 16384;  // Rows.
constexpr Size kCrowdingRows = 96;               // Interleaved rows that fill L1.
constexpr Size kFewestMirroredPairs = 4;         // Haar units that fill a transposed strip.
constexpr Size kLargestMerge = 10;               // Slots of operations that become one block.
constexpr Size kMostRescaledCoefficients = 4096;  // That take in the outputs' scales.
constexpr Size kSinksPerScaledHaarUnit = 8;       // At least, since those no longer fuse.

// Large blocks. Rows "no symmetry" and "icosphere", and gallery.py.
constexpr Size kDeepestBlock = 192;        // Columns whose inputs stay in L1, with 32-byte vectors.
constexpr Size kSliceBytes = 128 * kKiB;   // Of the coefficients of one instruction.
constexpr Size kShallowestTallBlock = 49;  // Columns, from which tall groups win.
constexpr Size kL2ShareBytes = 256 * kKiB;  // What a tile or the coefficients may fill.
constexpr Size kDwarfing = 8;               // Bytes of coefficients that earn a tile one more byte.
constexpr Size kLeastLeadBytes = 8 * kKiB;  // By which coefficients are fetched ahead.
constexpr Size kLongSignal = 1024;          // Entries, from which a store prefetches for itself,
constexpr Size kStoreLeadBytes = 192;       // by this much.
constexpr Size kAliasingStrideBytes = kKiB;  // Rows so far apart may evict each other.

// Long networks. Rows "path of", "cycle of" and "sphere".
constexpr Size kLargeNetwork = 600;     // Slots, from which a tile is far larger than L1.
constexpr Size kCacheBlockSlots = 160;  // That are finished together.
constexpr Size kMostRounds = 16;        // Passes that look for cache blocks.
constexpr Size kShortestCodelet = 32;   // Instructions.
constexpr Size kLongestCodelet = 3000;  // Instructions.
constexpr Size kLongestSmallSide = 48;  // Rows or columns of a block in a codelet.

// Streaming. lowest.py.
constexpr Size kShortestStreamed = 2048;          // Entries. A shorter signal's tile stays in L2.
constexpr Size kEntriesPerLoad = 768;             // Enough for the hardware's prefetcher.
constexpr Size kEntriesPerStore = 2304;           // Stores need more.
constexpr Size kLargestStreamedCacheBlock = 256;  // Slots.

// One signal at a time. Rows "one signal" and "grid".
constexpr Size kLargestTiledProduct = 2048;     // Nodes. One signal of more fills the lanes.
constexpr double kLargestTiledProgram = 1e6;    // Slots that one signal passes through.
constexpr Size kEmptiestPanel = 4;              // Lanes for each signal, from which a panel loses.
constexpr Size kShuffleWindow = 16384;          // Entries that are permuted within L2.
constexpr Size kFewestShuffleWindows = 12;      // The cache holds a shorter signal.
constexpr Size kStackScratchBytes = 16 * kKiB;  // More is allocated.

// Calls from Python. Rows "batches of" and "_blocks".
constexpr Size kEntriesWorthReleasing = 4096;  // The GIL, in a call;
constexpr Size kNodesWorthReleasing = 256;     // or in one signal.
constexpr Size kEntriesWorthACall = 512;       // Fewer are copied together from a third batch axis.
constexpr Size kShortestLine = 8;   // Signals. With fewer, lines and lanes change places,
constexpr Size kShortestRows = 64;  // which costs rows nothing.

// Folding gains. Rows "filter" and "two filters", and gallery.py.
constexpr Size kSignalsToRepaySchedule = 1024;  // In a call.
constexpr Size kSignalsToRepayColumn = 8;       // More, for each column of the widest block.
constexpr Size kSignalsToRepayTailColumn = 2;   // In all, for each of the widest matrix.
constexpr Size kWorkToFoldInCode = 4;       // Multiplications for each node, above which it pays,
constexpr Size kWorkToFoldInCodelets = 32;  // and above which it beats codelets.
constexpr Size kJoinSlowdown = 2;           // A multiplication in a join at worst, in dense ones.
constexpr Size kMostTailEntries = 64 * kKiB * kKiB;  // In the impulses that give the matrices.

// Series of sparse matrices. filters.py.
constexpr Size kBandRows = 256;  // That are sorted by their lengths, and run at a time.
constexpr Size kNearCacheBytes = 640 * kKiB;      // Of L2, for the bands that a wave passes over;
constexpr Size kFarCacheBytes = 8 * kKiB * kKiB;  // or of L3, if that wave would be shallower than
constexpr Size kShallowestWave = 4;               // so many terms.
constexpr Size kFewestWidePanels = 4;             // In a line, and for each thread.
constexpr Size kMostSingleSignals = 2;  // That run one by one, and not in a nearly empty panel.
constexpr Size kNodesAhead = 16;        // By which a transfer prefetches.
constexpr Size kHugePageBytes = 4 * kKiB * kKiB;  // Of working memory that asks for huge pages.
constexpr double kMostFloatSensitivity = 64;      // Rounding errors that float32 may add up to.
constexpr Size kLongestFloatRow = 128;            // Entries that it may sum.

// A filter as one matrix. filters.py --only dense.
constexpr Size kLargestDirectMatrix = 256;  // Nodes. The coefficients of a part fill L1.
constexpr Size kNodesPerOverlap = 12;       // At least, for each that a last vector computes again.
constexpr Size kSignalsPerMatrixChunk = 32;
constexpr Size kFewestSummedSignals = 48;  // In a chunk of a bank's transpose.

// Signals that are multiplied by a mass matrix at once, and then transformed. lowest.py.
constexpr Size kOverlapEntries = 64 * kKiB;
constexpr Size kFewestOverlapSignals = 192;  // Each chunk reads all the tables.

// The eigensolver. lowest.py.
constexpr Size kPanelCacheBytes = 256 * kKiB;  // Of the panels that a product keeps in L2.
constexpr Size kPanelsAtATime = 8;             // That a combination reads side by side.
constexpr Size kSquaresAhead = 8;              // By which a product prefetches.
constexpr Size kFactorValuesAhead = 384;       // By which a factorization or a solve prefetches.
constexpr double kWorkBetweenReports = 1e9;    // Multiplications of a factorization.

// Bounds on memory, for each direction and type, and on the wait for Ctrl-C. No benchmark.
constexpr Size kMostKeptBuilds = 16;    // The first shapes of call, which stay.
constexpr Size kMostRecentBuilds = 16;  // Later shapes and folded filters, which come and go.
constexpr Size kMostRecentBytes = 64 * kKiB * kKiB;  // Unless the last two take more.
constexpr Size kMostSpareBytes = 512 * kKiB * kKiB;  // Of panels that a filter keeps.
constexpr Size kScanEntries = 64 * kKiB;         // That the overflow guard copies at once to look,
constexpr Size kRescaledEntries = kKiB * kKiB;   // and to rescale.
constexpr Size kStepsBetweenCheckpoints = 4096;  // Of a pass.
constexpr double kCyclesBetweenCheckpoints = 1e6;

// Threads. Rows "2 threads".
constexpr double kCyclesPerThread = 100e3;     // Waking one takes about as long.
constexpr int kLongestSpinMicroseconds = 100;  // A caller that waits longer goes to sleep.

}  // namespace fastgft::detail
