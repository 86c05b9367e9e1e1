// Following a file, and merging what the sites of a live job agree on.
#include <fstream>

#include "common/base/files.h"
#include "common/base/random.h"
#include "common/encode/sieve.h"
#include "node/live/setup.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

class FollowedFile : public testing::Test {
 protected:
  ~FollowedFile() override { std::filesystem::remove(source_.path); }
  void Write(std::string_view bytes, std::ios::openmode how = std::ios::app) const {
    std::ofstream(source_.path, how | std::ios::binary) << bytes;
  }

  Source source_{testing::TempDir() + RandomId(8), {}};
};

TEST_F(FollowedFile, HasJustTheWholeRowsWhereverAWriteEnds) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    Random random(seed, Purpose::kData);
    const std::string ending = seed % 2 == 0 ? "\n" : "\r\n";
    const size_t window = seed % 3 * 4;
    const std::string header = "x,note" + ending;
    std::vector<std::string> rows;
    for (int row = 0; row < 30; ++row) {
      const std::array<std::string, 5> notes = {"plain", "5\" disk", "\"a, \"\"b\"\"\"",
                                                "\"two" + ending + "lines\"", "a" + ending};
      rows.push_back(fmt::format("{},{}{}", 100 * random.Normal(),
                                 notes[row == 0 ? 0 : random.Below(5)], ending));
    }
    const std::string all = header + absl::StrJoin(rows, "");
    size_t written = header.size() + rows[0].size();
    Write(all.substr(0, written), std::ios::trunc);
    Feed feed(source_, {}, window);
    while (written < all.size()) {
      const std::string more = all.substr(written, 1 + random.Below(25));
      Write(more);
      written += more.size();
      feed.Poll();
      size_t whole = 0;
      for (size_t end = header.size(); whole < rows.size(); end += rows[whole++].size()) {
        // An empty line after a row is no part of it.
        if (end + rows[whole].size() -
                (rows[whole].ends_with(ending + ending) ? ending.size() : 0) >
            written)
          break;
      }
      const auto first = static_cast<ptrdiff_t>(window > 0 && whole > window ? whole - window : 0);
      ASSERT_EQ(
          Dump(feed.Read(feed.Rows())),
          Dump(TableOf(header + absl::StrJoin(rows.begin() + first,
                                              rows.begin() + static_cast<ptrdiff_t>(whole), ""))))
          << "seed " << seed;
    }
    EXPECT_EQ(feed.edition(), 1);
  }
}

TEST_F(FollowedFile, TellsAChangedRowFromGrowthAndKeepsItsRowsWhileTheFileIsUnreadable) {
  Write("x,y\n1,2\n3,4\n");
  Feed feed(source_, {}, 0);
  feed.Poll();
  Write("x,y\n1,9\n3,4\n5,6\n", std::ios::trunc);
  feed.Poll();
  EXPECT_EQ(feed.edition(), 2);
  Write("x,", std::ios::trunc);
  EXPECT_THROW(feed.Poll(), Error);
  EXPECT_EQ(Dump(feed.Read(feed.Rows())), "x|y| 1|9 3|4 5|6");
}

TEST_F(FollowedFile, TheSieveLeavesOutJustTheBadRows) {
  for (uint64_t seed = 0; seed < 20; ++seed) {
    Random random(seed, Purpose::kData);
    std::string text = "x,y\n";
    std::vector<uint64_t> bad;
    std::vector<uint64_t> good;
    for (uint64_t line = 2; line < 400; ++line) {
      const bool spoilt = line > 50 && line < 300 && random.Below(2 + 5 * seed) == 0;
      (spoilt ? bad : good).push_back(line);
      text += spoilt          ? std::array{"1\n", "1,2,3\n", "\"1,2\n", "-1,2\n"}[random.Below(4)]
              : line % 2 == 0 ? "1,2\n"
                              : "\"1\",2\n";
    }
    Write(text, std::ios::trunc);
    Feed feed(source_, {}, 0);
    feed.Poll();
    std::vector<uint64_t> taken;
    const BadRows found =
        Sieve(feed, feed.Rows(), {}, [&](const Table& table, uint64_t first_line) {
          for (size_t row = 0; row < table.rows(); ++row) {
            if (table.cells[row][0] < 0) Reject("a fault that names no place");
          }
          taken.insert(taken.end(), std::ranges::lower_bound(table.lines, first_line),
                       table.lines.end());
        });
    EXPECT_EQ(found.lines, bad) << "seed " << seed;
    EXPECT_EQ(taken, good) << "seed " << seed;
  }
}

TEST(Setup, MergesToTheSameInAnyOrder) {
  Random random(1, Purpose::kData);
  std::vector<v1::Setup> setups(8);
  for (v1::Setup& setup : setups) {
    setup.mutable_start()->set_weight(static_cast<double>(random.Below(2)));
    setup.add_levels()->set_name(std::to_string(random.Below(4)));
    setup.add_indices(random.Below(4));
    v1::Setup::Spread& spread = *setup.add_spreads();
    spread.set_feature(std::to_string(random.Below(2)));
    spread.set_spread(random.Uniform());
  }
  std::set<uint64_t> digests;
  for (int order = 0; order < 50; ++order) {
    random.Shuffle(setups);
    v1::Setup merged;
    for (const v1::Setup& setup : setups) merged = Merged(merged, setup);
    EXPECT_GT(merged.levels_size(), 1);
    digests.insert(DigestOf(merged));
  }
  EXPECT_EQ(digests.size(), 1);
}

}  // namespace
}  // namespace esdacd
