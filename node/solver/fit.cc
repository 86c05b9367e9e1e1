#include "node/solver/fit.h"

#include "common/encode/census.h"
#include "common/encode/columns.h"
#include "common/encode/survey.h"
#include "node/solver/result.h"

namespace esdacd {
namespace {

// Rough costs in nanoseconds. They only space out checkpoints and checks.
constexpr uint64_t kBeat = 500'000'000;
constexpr uint64_t kExchangeCost = 60'000;
constexpr uint64_t kCostPerValue = 30;
constexpr uint64_t kCostPerCell = 3;

uint64_t RoundCost(const Network& network, uint64_t dimension, uint64_t cells) {
  const uint64_t local_solve = std::min(dimension * dimension / 4, cells * kCostPerCell);
  const uint64_t exchange = kExchangeCost + kCostPerValue * dimension + local_solve;
  // With one edge in a round, most nodes sit out most rounds.
  return std::max<uint64_t>(
      1, exchange / (network.spec.schedule() == Draw::kEdges ? (network.size() + 7) / 8 : 1));
}

}  // namespace

Fit::Fit(const Network& network, int rank, Host& host, const Settings& settings, Channel& channel)
    : network_(network),
      rank_(rank),
      host_(host),
      settings_(settings),
      channel_(channel),
      tree_(network, rank, channel, position_.rounds),
      iteration_(network, rank, channel, host, position_) {
  site_.set_name(network.Name(rank));
}

template <typename Work>
auto Fit::AtSite(Work work) const {
  try {
    return work();
  } catch (const Error& error) {
    throw Error(fmt::format("site {}: {}", site_.name(), error.what()), error.bad_input());
  }
}

Task<std::optional<v1::Model>> Fit::Run(v1::Checkpoint from) {
  const Spec& spec = network_.spec;
  if (spec.algorithm() == Algorithm::kNewton && !settings_.allow_newton) {
    Reject("site {} forbids --algorithm newton, which shares its Hessian", site_.name());
  }
  Table table = AtSite([&] { return host_.LoadData(); });
  data_digest_ = table.digest;
  const bool resuming = from.number() > 0;
  if (resuming && from.data_digest() != data_digest_) {
    Reject("site {}: {} changed while the job ran; submit the job again", site_.name(), table.path);
  }
  agreement_ = from.agreement();
  if (!resuming) co_await AgreeOnColumns(table);
  Prepare(std::move(table));
  Vector start;
  if (!resuming) start = co_await AgreeOnStart();
  method_ = AtSite([&] {
    if (spec.algorithm() == Algorithm::kNewton) return MakeNewton(*context_, start);
    return spec.job().plain() ? MakePlain(*context_) : MakeStaged(*context_, start);
  });
  if (resuming) {
    checkpoints_ = from.number();
    Archive archive(from, true);
    Visit(archive);
    from.Clear();
  }

  const Solution solution = co_await method_->Run();

  v1::Tally tally;
  site_.set_loss(solution.site_loss);
  *tally.add_sites() = site_;
  tally.add_messages(channel_.MessagesSent() + (tree_.is_root() ? 0 : 1));
  tally.add_gradients(position_.gradients);
  tally = co_await tree_.Gather(tally);
  if (!tree_.is_root()) co_return std::nullopt;
  co_return MakeModel(*context_, agreement_, *layout_, solution, tally);
}

Task<> Fit::AgreeOnColumns(const Table& table) {
  const Spec& spec = network_.spec;
  v1::Survey survey = AtSite([&] { return SurveyTable(table, spec, site_.name()); });
  std::vector<uint64_t> digests;
  const auto merge = [&](v1::Survey& into, const v1::Survey& other) {
    digests.push_back(other.digest());
    MergeSurveys(into, other);
  };
  survey = co_await tree_.Collect(survey, merge);
  // Each child is told back its digest. If the answer is a replay from before a restart, and a file
  // has changed since, the two differ.
  const uint64_t digest = survey.digest();
  co_await tree_.Inherit(survey);
  if (survey.digest() != digest) {
    Reject("site {}: its file{} changed while the job ran; submit the job again", site_.name(),
           digests.empty() ? "" : ", or that of a site beyond it,");
  }
  for (size_t i = 0; i < digests.size(); ++i) {
    survey.set_digest(digests[i]);
    tree_.SendRecord(tree_.children()[i], survey);
  }
  co_await channel_.Yield();

  const v1::Encoding draft = DraftEncoding(survey, spec, TargetName(table, spec));
  v1::Census census = AtSite([&] { return TakeCensus(table, draft, spec, settings_.min_rows); });
  census = co_await tree_.Collect(census, &MergeCensuses);
  if (tree_.is_root()) {
    agreement_ = Agree(draft, census, spec);
    agreement_.set_lineage(digest);
  }
  co_await tree_.Inherit(agreement_);
  for (const int child : tree_.children()) tree_.SendRecord(child, agreement_);
  channel_.set_lineage(agreement_.lineage());
  co_await channel_.Yield();
  co_return Done();
}

void Fit::Prepare(Table table) {
  const Spec& spec = network_.spec;
  host_.OnAgreed(agreement_);
  layout_ = std::make_unique<Layout>(agreement_, spec, !spec.job().plain());
  objective_ = AtSite([&] { return MakeObjective(std::move(table), agreement_, *layout_, spec); });
  site_.set_rows(objective_->design().rows());
  site_.set_rows_dropped(objective_->design().kept.size() - site_.rows());
  const uint64_t round_cost = RoundCost(network_, objective_->dimension(), agreement_.most_cells());
  const uint64_t rounds_per_beat = 1 + kBeat / round_cost;
  const bool chosen = spec.job().checkpoint_rounds() > 0;
  checkpoint_interval_ = chosen ? spec.job().checkpoint_rounds() : rounds_per_beat;
  const uint64_t stage_work =
      1 + (chosen ? 0 : agreement_.most_cells() * kCostPerCell / round_cost);
  context_ = std::make_unique<Context>(
      Context{network_, rank_, host_, settings_, channel_, tree_, iteration_, position_,
              *objective_, moments_, Penalty(spec, layout_->width(), objective_->outputs()),
              rounds_per_beat, [this](uint64_t end) { return Iterate(end); },
              [this, stage_work] {
                Spend(0);
                work_since_checkpoint_ += stage_work;
                ++position_.stages;
              }});
}

Task<Vector> Fit::AgreeOnStart() {
  moments_ = co_await SumMoments(tree_, *objective_, network_.spec);
  Vector start = moments_.start;
  // Newton's method needs few steps anyway, and its first point gives the null deviance.
  if (tree_.is_root() && network_.spec.algorithm() != Algorithm::kNewton) {
    PlaceCoefficients(*layout_, settings_.warm_start, moments_.spread, start);
  }
  co_return co_await tree_.Announce(std::move(start), objective_->dimension());
}

Task<> Fit::Iterate(uint64_t end) {
  while (position_.rounds < end && network_.size() > 1 && !iteration_.Exhausted()) {
    const uint64_t begin = position_.rounds;
    const uint64_t due =
        checkpoint_interval_ - std::min(checkpoint_interval_, work_since_checkpoint_);
    co_await iteration_.RunUntil(begin + std::min(end - begin, due));
    Spend(position_.rounds - begin);
  }
  co_return Done();
}

void Fit::Spend(uint64_t rounds) {
  work_since_checkpoint_ += rounds;
  if (work_since_checkpoint_ < checkpoint_interval_) return;
  work_since_checkpoint_ = 0;
  v1::Checkpoint checkpoint;
  checkpoint.set_attempt(network_.plan.attempt());
  checkpoint.set_number(++checkpoints_);
  checkpoint.set_data_digest(data_digest_);
  *checkpoint.mutable_agreement() = agreement_;
  channel_.Describe(checkpoint);
  Archive archive(checkpoint, false);
  Visit(archive);
  host_.Save(checkpoint);
}

void Fit::Visit(Archive& archive) {
  archive("rounds", position_.rounds);
  archive("updates", position_.updates);
  archive("own_updates", position_.own_updates);
  archive("gradients", position_.gradients);
  archive("stages", position_.stages);
  moments_.Visit(archive);
  iteration_.Visit(archive);
  method_->Visit(archive);
}

std::map<std::string, double> Fit::Estimate() const {
  return method_ ? NameCoefficients(*layout_, method_->estimate()) : settings_.warm_start;
}

}  // namespace esdacd
