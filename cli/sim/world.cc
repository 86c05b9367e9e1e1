#include "cli/sim/world.h"

#include "node/fit/programs.h"
#include "node/protocol/envelope.h"

namespace esdacd {

class World::Node : public Host, public SiteHost {
 public:
  Node(World& world, int rank) : world_(world), rank_(rank) {}

  Table LoadData() override { return world_.load_.table(rank_); }
  Oracle& OpenFunction() override { return *world_.load_.functions.at(rank_); }
  void Transmit(int link, const FramePtr& frame) override {
    const int wire = incoming[link] ^ 1;
    if (!world_.wires_[wire].up) return;
    // Else the order of turns would decide how far the others get, and so the times and counts.
    if (frame->has_outcome() && !world_.with_disks()) return;
    world_.wires_[wire].frames.Push(frame);
    world_.waiting_.Add(world_.wires_[wire].receiver);
    if (frame->has_data()) world_.spectator_.OnSend(rank_, wire, frame->data());
  }
  void Save(const v1::Checkpoint& checkpoint) override {
    if (!world_.with_disks()) return;
    std::erase_if(disk.checkpoints, [&](auto& old) {
      return old.first % kCheckpointsKept == checkpoint.number() % kCheckpointsKept;
    });
    disk.checkpoints[checkpoint.number()] = Seal(checkpoint);
  }
  std::vector<v1::Checkpoint> LoadCheckpoints() override {
    std::vector<v1::Checkpoint> intact;
    for (const auto& [number, bytes] : disk.checkpoints) {
      if (v1::Checkpoint checkpoint; Unseal(bytes, checkpoint))
        intact.insert(intact.begin(), checkpoint);
    }
    return intact;
  }
  void Finish(const v1::Outcome& outcome) override {
    if (!world_.outcome_) world_.outcome_ = outcome;
    if (!world_.with_disks()) return;
    disk = {{}, true};
    if (outcome.SerializeAsString() != world_.outcome_->SerializeAsString())
      world_.unanimous_ = false;
  }
  void Record(const v1::Sample& sample) override { world_.spectator_.OnSample(rank_, sample); }
  void OnAgreed(const v1::Agreement& agreement) override { world_.spectator_.OnAgreed(agreement); }
  void OnOpened(const v1::Setup& setup) override { world_.spectator_.OnOpened(setup); }
  void OnWork(double units) override { world_.spectator_.OnWork(rank_, units); }
  void OnGradient() override { world_.spectator_.OnGradient(rank_); }
  void OnConsume(int link, const v1::Data& data) override {
    world_.spectator_.OnConsume(rank_, incoming[link], data);
  }
  void Observe(const Vector& estimate) override { world_.spectator_.OnEstimate(rank_, estimate); }

  // The wire into this node, for each of its links.
  std::vector<int> incoming;
  Disk disk;
  std::unique_ptr<Participant> participant;

 private:
  World& world_;
  int rank_;
};

World::World(const Network& network, Loader load, Settings settings, Spectator& spectator,
             size_t retained_bytes)
    : network_(network),
      spec_(network.job()),
      load_(std::move(load)),
      settings_(std::move(settings)),
      spectator_(spectator),
      retained_bytes_(retained_bytes),
      wires_(2 * static_cast<size_t>(network.plan.edges_size())),
      waiting_(network.adjacency) {
  for (int rank = 0; rank < network.size(); ++rank) {
    nodes_.push_back(std::make_unique<Node>(*this, rank));
    std::vector<int>& incoming = nodes_[rank]->incoming;
    for (const auto [other, edge] : network.adjacency[rank]) {
      const int wire = 2 * edge + (rank < other ? 0 : 1);
      wires_[wire] = {rank, static_cast<int>(incoming.size()), false, {}};
      incoming.push_back(wire);
    }
    Start(rank);
  }
  for (int edge = 0; edge < network.plan.edges_size(); ++edge) Connect(edge);
}

World::~World() = default;

World::Disk& World::disk(int rank) { return nodes_[rank]->disk; }

Participant* World::participant(int rank) { return nodes_[rank]->participant.get(); }

void World::Start(int rank) {
  Node& node = *nodes_[rank];
  if (node.participant) return;
  node.participant = std::make_unique<Participant>(
      network_, rank, node, ProgramAt(node, spec_, settings_), retained_bytes_);
  if (node.disk.has_outcome && outcome_) node.participant->Finish(*outcome_);
}

void World::Crash(int rank) {
  nodes_[rank]->participant.reset();
  for (const Neighbour& neighbour : network_.adjacency[rank]) Disconnect(neighbour.link);
}

void World::Connect(int edge) {
  Wire& forth = wires_[2 * static_cast<size_t>(edge)];
  Wire& back = wires_[2 * edge + 1];
  if (forth.up || !participant(forth.receiver) || !participant(back.receiver)) return;
  forth.up = back.up = true;
  for (const Wire* wire : {&forth, &back}) participant(wire->receiver)->OnLinkUp(wire->link);
}

void World::Disconnect(int edge) {
  for (const int number : {2 * edge, 2 * edge + 1}) {
    Wire& wire = wires_[number];
    wire.up = false;
    wire.frames = {};
    if (Participant* receiver = participant(wire.receiver)) receiver->OnLinkDown(wire.link);
  }
}

void World::Deliver(int wire) {
  Wire& state = wires_[wire];
  if (!state.frames.empty()) participant(state.receiver)->OnFrame(state.link, state.frames.Pop());
}

void World::Settle(const std::function<bool()>& stop) {
  // The order changes no result.
  while (const std::optional<int> rank = waiting_.Next()) {
    for (const int wire : nodes_[*rank]->incoming) {
      while (!wires_[wire].frames.empty()) Deliver(wire);
    }
    for (Participant& node = *participant(*rank); node.Runnable(); node.Run()) {
      if (stop()) return;
    }
  }
}

}  // namespace esdacd
