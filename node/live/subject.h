// What a live job follows at one site: its rows, or its function.
#pragma once

#include "node/fit/site_host.h"
#include "node/solver/problem.h"

namespace esdacd {

// What a subject works with. All of it outlives the subject.
struct LiveContext {
  const std::string& name() const { return network.Name(rank); }

  const Network& network;
  int rank;
  SiteHost& host;
  const Spec& spec;
  const Settings& settings;
};

// How a site's own rows stand.
struct Intake {
  uint64_t rows = 0;
  uint64_t bad_rows = 0;
  // What is wrong with the latest of those.
  std::string fault;
};

class Subject {
 public:
  virtual ~Subject() = default;

  // These two need no data. The first tells where each unknown is once a setup has been added to.
  virtual std::vector<Index> Places(const v1::Setup& before, const v1::Setup& after) const = 0;
  virtual Index Dimension(const v1::Setup& setup) const = 0;

  // Takes in any change, and returns whether there was one. It may add to `setup`, and must then be
  // posed anew. `estimate` may be empty. After it has thrown, it is as before or is not ready.
  virtual bool Refresh(const Vector& estimate, v1::Setup& setup) = 0;
  virtual bool ready() const = 0;
  // The rest needs it ready. Until this is called again, Refresh keeps the problem up to date.
  virtual Problem& Pose(const v1::Setup& setup) = 0;
  // Adds the coefficients, and all that it takes to read them.
  virtual void Describe(const Vector& point, v1::Model& model) const = 0;

  virtual Intake intake() const { return {}; }
  // For what must outlast a restart.
  virtual void Save(v1::LiveCheckpoint& /*checkpoint*/) const {}
  virtual void Restore(const v1::LiveCheckpoint& /*checkpoint*/) {}
};

}  // namespace esdacd
