// The limit on a node's memory. tests/cluster/test_memory.py tries it on daemons.
#include "common/base/memory.h"

#include <filesystem>

#include "common/base/files.h"
#include "tests/unit/file_writers.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

TEST(Memory, TheLeastLimitOfTheControlGroupsHolds) {
  const std::string root = testing::TempDir() + RandomId(8) + "/";
  const auto put = [&](const std::filesystem::path& path, const char* text) {
    std::filesystem::create_directories(root / path.parent_path());
    WriteFile(root / path, text);
  };
  EXPECT_GT(AvailableMemory(root), 100 << 20);
  put("proc/self/cgroup", "0::/slice/unit\n");
  put("sys/fs/cgroup/slice/unit/memory.max", "max\n");
  put("sys/fs/cgroup/slice/memory.max", "9000000\n");
  EXPECT_EQ(AvailableMemory(root), 9'000'000);
  put("proc/self/cgroup", "5:cpu:/slice\n4:memory:/docker/1\n");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", "8000000\n");
  EXPECT_EQ(AvailableMemory(root), 8'000'000);
  std::filesystem::remove_all(root);
}

TEST(Memory, SizesAreReadAsPeopleWriteThem) {
  for (const char* text : {"1536M", "1.5G", "1.5 GiB", "1.5gb", "1610612736"})
    EXPECT_EQ(ParseSize(text), 1536 << 20) << text;
  for (const char* text : {"300", "lots", "-1G", ""})
    EXPECT_THAT([&] { ParseSize(text); }, RejectsWith("such as 500M")) << text;
}

TEST(Memory, EachReaderStopsAtTheLimit) {
  const RandomTable table(1, 2000);
  std::string sparse;
  for (int row = 0; row < 2000; ++row) sparse += "1 1:1 2:1\n";
  for (const std::string& bytes : {table.AsCsv(), Zip(WorkbookParts(table.AsSheet())),
                                   table.As(kStatisticalFormats[0]), sparse}) {
    EXPECT_THAT([&] { ReadTable(ReadFromMemory(bytes), {}, {.max_memory = 50'000}); },
                RejectsWith("more memory than --max-memory"));
    EXPECT_EQ(ReadTable(ReadFromMemory(bytes), {}, {.max_memory = 5'000'000}).rows(), 2000);
  }
}

}  // namespace
}  // namespace esdacd
