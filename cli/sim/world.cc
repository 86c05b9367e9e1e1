#include "cli/sim/world.h"

#include "node/core/envelope.h"

namespace esdacd {

class World::Node : public Host {
 public:
  Node(World& world, int rank) : world_(world), rank_(rank) {}

  int Incoming(int link) const {
    const int edge = world_.network_.adjacency[rank_][link].link;
    return 2 * edge +
           (static_cast<int>(world_.network_.plan.edges(edge).link().a()) == rank_ ? 0 : 1);
  }

  Table LoadData() override { return world_.load_(rank_); }
  void Transmit(int link, const FramePtr& frame) override {
    const int wire = Incoming(link) ^ 1;
    if (!world_.wires_[wire].up) return;
    world_.wires_[wire].frames.push_back(frame);
    world_.pending_.push_back(wire);
    if (frame->has_data()) world_.spectator_.OnSend(rank_, wire);
  }
  void Save(const v1::Checkpoint& checkpoint) override {
    if (!world_.with_disks_) return;
    std::erase_if(disk.checkpoints,
                  [&](auto& old) { return old.first % 3 == checkpoint.number() % 3; });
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
    if (!world_.with_disks_) return;
    disk = {{}, true};
    if (outcome.SerializeAsString() != world_.outcome_->SerializeAsString())
      world_.unanimous_ = false;
  }
  void Record(const v1::Sample& sample) override { world_.spectator_.OnSample(rank_, sample); }
  void OnAgreed(const v1::Agreement& agreement) override { world_.spectator_.OnAgreed(agreement); }
  void OnGradient() override { world_.spectator_.OnGradient(rank_); }
  void OnConsume(int link, const v1::Data& data) override {
    world_.spectator_.OnConsume(rank_, Incoming(link), data);
  }
  void Observe(const Vector& estimate) override { world_.spectator_.OnEstimate(rank_, estimate); }

  Disk disk;
  std::unique_ptr<Participant> participant;

 private:
  World& world_;
  int rank_;
};

World::World(const Network& network, Loader load, Settings settings, Spectator& spectator,
             bool with_disks)
    : network_(network),
      load_(std::move(load)),
      settings_(std::move(settings)),
      spectator_(spectator),
      with_disks_(with_disks),
      wires_(2 * static_cast<size_t>(network.plan.edges_size())) {
  for (int rank = 0; rank < network.size(); ++rank) {
    nodes_.push_back(std::make_unique<Node>(*this, rank));
    for (int link = 0; link < std::ssize(network.adjacency[rank]); ++link) {
      wires_[nodes_[rank]->Incoming(link)] = {rank, link, false, {}};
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
  node.participant = std::make_unique<Participant>(network_, rank, node, settings_);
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
    wire.frames.clear();
    if (Participant* receiver = participant(wire.receiver)) receiver->OnLinkDown(wire.link);
  }
}

void World::Deliver(int wire) {
  Wire& state = wires_[wire];
  if (state.frames.empty()) return;
  const FramePtr frame = std::move(state.frames.front());
  state.frames.pop_front();
  participant(state.receiver)->OnFrame(state.link, frame);
}

void World::Settle(const std::function<bool()>& stop) {
  const auto run = [&](int rank) {
    while (participant(rank) && participant(rank)->Runnable() && !stop()) participant(rank)->Run();
  };
  for (int rank = 0; rank < network_.size(); ++rank) run(rank);
  while (!pending_.empty() && !stop()) {
    const int wire = pending_.front();
    pending_.pop_front();
    Deliver(wire);
    run(wires_[wire].receiver);
  }
}

}  // namespace esdacd
