// A cluster in memory: the production solver core on every node, with queues for links and strings
// for disks. Nothing happens unless a driver asks for it.
#pragma once

#include <map>

#include "cli/sim/agenda.h"
#include "common/read/table.h"
#include "node/fit/site_host.h"
#include "node/protocol/participant.h"

namespace esdacd {

// Learns what the nodes do.
class Spectator {
 public:
  virtual ~Spectator() = default;
  virtual void OnAgreed(const v1::Agreement& /*agreement*/) {}
  virtual void OnOpened(const v1::Setup& /*setup*/) {}
  virtual void OnGradient(int /*node*/) {}
  virtual void OnWork(int /*node*/, double /*units*/) {}
  virtual void OnSend(int /*node*/, int /*wire*/, const v1::Data& /*data*/) {}
  virtual void OnConsume(int /*node*/, int /*wire*/, const v1::Data& /*data*/) {}
  virtual void OnEstimate(int /*node*/, const Vector& /*estimate*/) {}
  virtual void OnSample(int /*node*/, const v1::Sample& /*sample*/) {}
};

class World {
 public:
  // What each site holds: a table, or else a function.
  struct Loader {
    template <std::invocable<int> Tables>
    Loader(Tables tables) : table(std::move(tables)) {}
    explicit Loader(std::vector<std::shared_ptr<Oracle>> all) : functions(std::move(all)) {}

    std::function<Table(int rank)> table;
    std::vector<std::shared_ptr<Oracle>> functions;
  };

  // One direction of an edge. Edge e has the wires 2e and 2e + 1.
  struct Wire {
    int receiver = 0;
    // The receiver's number for the link.
    int link = 0;
    bool up = false;
    Queue<FramePtr> frames;
  };
  struct Disk {
    // Sealed, by number.
    std::map<uint64_t, std::string> checkpoints;
    bool has_outcome = false;
  };

  // Starts every node and link. `retained_bytes` is that of Channel; with 0, no checkpoint is
  // written either, and an outcome does not spread: the others go on until they must wait.
  World(const Network& network, Loader load, Settings settings, Spectator& spectator,
        size_t retained_bytes);
  ~World();

  const Network& network() const { return network_; }
  std::vector<Wire>& wires() { return wires_; }
  Disk& disk(int rank);
  // Null while the node is down.
  Participant* participant(int rank);
  // The first that any node reached.
  const std::optional<v1::Outcome>& outcome() const { return outcome_; }
  // Whether every node that reached an outcome reached that one.
  bool unanimous() const { return unanimous_; }

  void Start(int rank);
  void Crash(int rank);
  // Does nothing if it is up already, or an end is down.
  void Connect(int edge);
  void Disconnect(int edge);
  // Hands over the wire's oldest frame, if any.
  void Deliver(int wire);
  // Runs with no faults until no more can happen, or `stop` says so.
  void Settle(const std::function<bool()>& stop);

 private:
  class Node;
  bool with_disks() const { return retained_bytes_ > 0; }

  const Network& network_;
  Spec spec_;
  Loader load_;
  Settings settings_;
  Spectator& spectator_;
  size_t retained_bytes_;
  std::vector<Wire> wires_;
  std::vector<std::unique_ptr<Node>> nodes_;
  // Nodes that may have frames to take in.
  Agenda waiting_;
  std::optional<v1::Outcome> outcome_;
  bool unanimous_ = true;
};

}  // namespace esdacd
