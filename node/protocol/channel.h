// The numbered messages between a node and its neighbours.
//
// The solver reads each link in a fixed order, so a link's nth message is always the same. Hence a
// duplicate can be dropped, and a lost message can be sent again from memory or computed again.
#pragma once

#include <coroutine>
#include <optional>

#include "common/base/queue.h"
#include "common/graph/network.h"
#include "common/math/algebra.h"
#include "node/protocol/host.h"

namespace esdacd {

[[noreturn]] void RefuseMessage(const Network& network, int rank, int link, std::string_view why);

// Rejects what a receiver would refuse, each time that it was sent again.
void CheckSendable(size_t bytes, std::string_view what);

class Channel {
 public:
  // Sent messages are kept, up to `retained_bytes` for all links together, to spare a rollback.
  // 0 is only for a world without faults.
  Channel(const Network& network, int rank, Host& host, size_t retained_bytes);

  // For the solver.

  struct Receipt {
    bool await_ready() const { return !channel.links_[link].inbox.empty(); }
    void await_suspend(std::coroutine_handle<> solver) const { channel.Suspend(solver, link); }
    FramePtr await_resume() const { return channel.Consume(link, kind, round); }
    Channel& channel;
    int link;
    v1::Data::Kind kind;
    uint64_t round;
  };
  struct Pause : std::suspend_always {
    void await_suspend(std::coroutine_handle<> solver) const { channel.Suspend(solver, -1); }
    Channel& channel;
  };

  // Never waits.
  void Send(int link, v1::Data::Kind kind, uint64_t round, const Vector& values,
            const std::string& record = {});
  Receipt Receive(int link, v1::Data::Kind kind, uint64_t round) {
    return {*this, link, kind, round};
  }
  // Lets the host flush its output and see to other things.
  Pause Yield() { return {{}, *this}; }
  // The frame's numbers, checked to be `size` many.
  Eigen::Map<const Vector> Values(int link, const v1::Frame& frame, Index size) const;
  void CheckSize(int link, Index size, Index due) const;
  // Of numbers that are to be sent.
  void CheckFinite(const Vector& values) const;
  [[noreturn]] void Refuse(int link, std::string_view why) const;
  void set_lineage(uint64_t lineage) { lineage_ = lineage; }
  const Network& network() const { return network_; }
  int rank() const { return rank_; }
  const std::string& name() const { return network_.Name(rank_); }
  const Neighbour& neighbour(int link) const { return network_.adjacency[rank_][link]; }
  int links() const { return static_cast<int>(links_.size()); }
  uint64_t hops() const { return hops_; }
  uint64_t MessagesSent() const;
  // Adds the place of each link, and hands the checkpoint to the host.
  void Save(v1::Checkpoint& checkpoint) const;

  // For whoever drives the solver.

  void Deliver(int link, const FramePtr& frame);
  // Sends from `sequence` on. False if that message is no longer kept.
  bool Serve(int link, uint64_t sequence);
  // Tells the neighbour what to send next.
  void Ask(int link);
  uint64_t Wanted(int link) const { return links_[link].consumed + links_[link].inbox.size(); }
  // Holds output until the neighbour asks again.
  void Hold(int link) { links_[link].cursor.reset(); }
  // Goes back to a checkpoint; an empty one is the start.
  void Rewind(const v1::Checkpoint& checkpoint);
  void Suspend(std::coroutine_handle<> solver, int link);
  bool Runnable() const { return solver_ && (awaited_ < 0 || !links_[awaited_].inbox.empty()); }
  void Resume() { std::exchange(solver_, {}).resume(); }
  // -1 if the solver waits for no link.
  int awaited() const { return Runnable() ? -1 : awaited_; }

 private:
  struct Link {
    Queue<FramePtr> inbox;
    size_t inbox_bytes = 0;
    uint64_t consumed = 0;
    // The last messages before number `sent`.
    Queue<FramePtr> kept;
    size_t kept_bytes = 0;
    uint64_t sent = 0;
    uint64_t sent_when_heard = 0;
    // The next message that the neighbour needs.
    std::optional<uint64_t> cursor;
  };

  FramePtr Consume(int link, v1::Data::Kind kind, uint64_t round);
  void Flush(int link);

  const Network& network_;
  int rank_;
  Host& host_;
  std::vector<Link> links_;
  size_t retained_bytes_per_link_;
  size_t always_kept_;
  uint64_t hops_ = 0;
  uint64_t lineage_ = 0;
  std::coroutine_handle<> solver_;
  int awaited_ = -1;
};

}  // namespace esdacd
