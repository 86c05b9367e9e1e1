// Stored forms.
#include <deque>

#include "common/base/files.h"
#include "common/base/queue.h"
#include "common/base/random.h"
#include "common/job/samples.h"
#include "common/service/tls/revocation.h"
#include "node/protocol/archive.h"
#include "node/protocol/envelope.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

TEST(Queue, BehavesAsADeque) {
  Random random(1, Purpose::kGraph);
  Queue<int> queue;
  std::deque<int> expected;
  for (int step = 0; step < 5000; ++step) {
    if (const uint64_t move = random.Below(6); move == 0) {
      queue.PushFirst(step);
      expected.push_front(step);
    } else if (move < 3 || expected.empty()) {
      queue.Push(step);
      expected.push_back(step);
    } else {
      ASSERT_EQ(queue[queue.size() - 1], expected.back());
      ASSERT_EQ(queue.Pop(), expected.front());
      expected.pop_front();
    }
    ASSERT_EQ(queue.size(), expected.size());
    ASSERT_EQ(queue.empty(), expected.empty());
  }
}

TEST(Envelope, DetectsEveryTruncationAndFlippedBit) {
  v1::Checkpoint checkpoint;
  checkpoint.set_number(7);
  const std::string sealed = Seal(checkpoint);
  v1::Checkpoint read;
  ASSERT_TRUE(Unseal(sealed, read));
  EXPECT_EQ(read.number(), 7);
  for (size_t i = 0; i < sealed.size() * 8; ++i) {
    std::string damaged = sealed;
    damaged[i / 8] = static_cast<char>(damaged[i / 8] ^ (1 << i % 8));
    EXPECT_FALSE(Unseal(damaged, read));
    EXPECT_FALSE(Unseal(sealed.substr(0, i / 8), read));
  }
  v1::JobRecord other;
  EXPECT_FALSE(Unseal(sealed, other));
}

TEST(Archive, RefusesACountOutOfRange) {
  v1::Checkpoint checkpoint;
  double huge = 1e28;
  Archive(checkpoint, false)("count", huge);
  uint64_t count = 0;
  EXPECT_THROW(Archive(checkpoint, true)("count", count), Error);
}

TEST(Revocation, AStoredListStillShutsOutItsHolder) {
  const std::string folder = "tests/formats/1.1/revocation";
  LearnOwnRevocations(folder);
  EXPECT_TRUE(IsRevoked(ReadFile(folder + "/revoked.pem")));
  EXPECT_FALSE(IsRevoked(ReadFile(folder + kCertificateFile)));
}

TEST(History, StaysBoundedOrderedAndSpread) {
  std::vector<v1::Sample> history;
  v1::Sample sample;
  for (uint64_t index = 1; index <= 50'000; ++index) {
    for (const uint64_t told : {index, 1 + index / 2}) {
      sample.set_index(told);
      AddSample(history, sample);
    }
  }
  ASSERT_LE(history.size(), kMaxSamples);
  EXPECT_EQ(history.front().index(), 1);
  EXPECT_EQ(history.back().index(), 50'000);
  for (size_t i = 1; i < history.size(); ++i) {
    EXPECT_THAT(history[i].index() - history[i - 1].index(),
                testing::AllOf(testing::Ge(1), testing::Le(200)));
  }
}

}  // namespace
}  // namespace esdacd
