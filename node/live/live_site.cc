#include "node/live/live_site.h"

#include "common/base/text.h"
#include "common/job/notes.h"
#include "node/live/setup.h"
#include "node/solver/live/live.h"

namespace esdacd {
namespace {

FramePtr FrameOf(const v1::Setup& setup) {
  auto frame = std::make_shared<v1::Frame>();
  *frame->mutable_setup() = setup;
  return frame;
}

void AddVerdict(v1::Finding::Verdict verdict, v1::Estimate& estimate) {
  v1::Model& model = *estimate.mutable_model();
  model.set_converged(estimate.settled() && estimate.absent().empty());
  if (model.converged()) model.set_stop_reason(v1::Model::CONVERGED);
  if (verdict == v1::Finding::NO_UNIQUE_OPTIMUM) {
    model.set_stop_reason(v1::Model::NO_UNIQUE_OPTIMUM);
    model.add_warnings(
        "there is no unique optimum for now: a level has no row left, columns are collinear, the "
        "outcome is predicted perfectly, or the sum is flat; with --l2 there always is one");
  }
  if (verdict == v1::Finding::STALLED) {
    model.set_stop_reason(v1::Model::STALLED);
    model.add_warnings("progress has ended above the tolerance, until something changes");
  }
  if (!estimate.absent().empty())
    model.add_warnings("these sites are absent, and count with their last word: " +
                       Join(estimate.absent()));
  if (estimate.cut_off())
    model.add_warnings("this part of the network is cut off; the rest may have another estimate");
  if (!model.missing_sites().empty())
    model.add_warnings("these sites have been forgotten, and do not count: " +
                       Join(model.missing_sites()));
}

}  // namespace

LiveSite::LiveSite(const LiveContext& site, std::unique_ptr<Subject> subject, uint64_t seed,
                   v1::LiveCheckpoint saved, Transmit transmit)
    : site_(site),
      subject_(std::move(subject)),
      sessions_(seed, Purpose::kProbe),
      saved_(std::move(saved)),
      digest_(DigestOf(saved_.setup())),
      transmit_(std::move(transmit)) {
  subject_->Restore(saved_);
  saved_.clear_row_hashes();
}

LiveSite::~LiveSite() = default;

void LiveSite::Halt() {
  if (node_) *saved_.mutable_state() = node_->Save();
  node_.reset();
}

void LiveSite::Withdraw() {
  may_start_ = false;
  Halt();
}

void LiveSite::Learn(const v1::Setup& more) {
  if (!more.has_start()) return;
  const v1::Setup merged = Merged(setup(), more);
  if (DigestOf(merged) == digest_) return;
  const Index dimension = subject_->Dimension(merged);
  Halt();
  if (SameStart(setup(), merged) &&
      live::WellFormed(saved_.state(), subject_->Dimension(setup()))) {
    *saved_.mutable_state() =
        live::Widened(saved_.state(), subject_->Places(setup(), merged), dimension);
  } else {
    saved_.clear_state();
  }
  // The subject's rows are then still in the terms of the other start.
  may_start_ = may_start_ && SameStart(setup(), merged);
  *saved_.mutable_setup() = merged;
  digest_ = DigestOf(merged);
  for (int link = 0; link < std::ssize(site_.network.adjacency[site_.rank]); ++link) OnLinkUp(link);
}

void LiveSite::OnLinkUp(int link) {
  if (opened()) transmit_(link, FrameOf(setup()));
}

void LiveSite::OnFrame(int link, const v1::Frame& frame, double now) {
  if (frame.has_setup()) Learn(frame.setup());
  if (node_ && frame.has_live() && frame.live().setup() == digest_)
    node_->Receive(link, frame.live(), now);
}

bool LiveSite::Refresh() {
  v1::Setup grown = setup();
  bool changed = false;
  try {
    changed = subject_->Refresh(node_ ? node_->estimate().point : Vector(), grown);
  } catch (...) {
    if (!subject_->ready()) Withdraw();
    throw;
  }
  if (changed) Learn(grown);
  may_start_ = subject_->ready();
  revised_ = revised_ || changed;
  return changed;
}

void LiveSite::Start() {
  const v1::Job& job = site_.spec.job();
  live::Options options;
  options.tolerance = job.tolerance();
  if (job.has_forget_after()) options.forget_after = job.forget_after();
  node_ = std::make_unique<live::Node>(subject_->Pose(setup()), site_.network, site_.rank, options,
                                       sessions_.Bits() | 1, intake().rows, saved_.state(),
                                       [this](int link, v1::LiveFrame body) {
                                         auto frame = std::make_shared<v1::Frame>();
                                         body.set_setup(digest_);
                                         *frame->mutable_live() = std::move(body);
                                         transmit_(link, frame);
                                       });
}

double LiveSite::Run(double now) {
  try {
    if (std::exchange(revised_, false) && node_) node_->Revise(intake().rows);
    if (!node_ && may_start_) Start();
    return node_ ? node_->Run(now) : INFINITY;
  } catch (...) {
    Withdraw();
    throw;
  }
}

void LiveSite::NoteWork(double duration) {
  if (node_) node_->NoteWork(duration);
}

uint64_t LiveSite::round() const { return node_ ? node_->round() : saved_.state().round(); }

bool LiveSite::rests() const { return node_ && node_->rests(); }

std::optional<v1::LiveMetrics> LiveSite::Metrics(double now) const {
  if (!node_) return std::nullopt;
  const live::Estimate own = node_->estimate();
  if (std::isinf(own.checked)) return std::nullopt;
  v1::LiveMetrics metrics;
  metrics.set_error(own.error);
  metrics.set_settled(own.verdict == v1::Finding::SETTLED);
  metrics.set_absent(node_->view().counted() - node_->view().present());
  metrics.set_cut_off(node_->view().CutOff());
  metrics.set_age(rests() ? 0 : now - own.checked);
  metrics.set_rows(intake().rows);
  metrics.set_bad_rows(intake().bad_rows);
  return metrics;
}

std::optional<v1::Estimate> LiveSite::Estimate(double now) const {
  const std::optional<v1::LiveMetrics> metrics = Metrics(now);
  if (!metrics) return std::nullopt;
  const live::Estimate own = node_->estimate();
  const Network& network = site_.network;
  v1::Estimate estimate;
  estimate.set_node(site_.name());
  estimate.set_error(own.error);
  estimate.set_settled(metrics->settled());
  estimate.set_round(round());
  estimate.set_cut_off(metrics->cut_off());
  estimate.set_age(metrics->age());
  v1::Model& model = *estimate.mutable_model();
  model.set_format_version(kModelFormatVersion);
  *model.mutable_job() = site_.spec.job();
  model.set_submitter(network.plan.submitter());
  model.set_method(std::string(site_.spec.algorithm().name));
  model.set_objective(own.objective);
  model.set_optimality(own.error);
  model.set_rounds(round());
  for (int rank = 0; rank < network.size(); ++rank) {
    const live::Presence presence = node_->view().presence(rank);
    if (presence == live::Presence::kAbsent) estimate.add_absent(network.Name(rank));
    if (presence == live::Presence::kForgotten) {
      model.add_missing_sites(network.Name(rank));
      continue;
    }
    v1::Site& site = *model.add_sites();
    site.set_name(network.Name(rank));
    site.set_rows(node_->view().record(rank).rows());
    model.set_rows(model.rows() + site.rows());
  }
  subject_->Describe(own.point, model);
  AddVerdict(own.verdict, estimate);
  for (std::string& note : NotesOn(model)) model.add_notes(std::move(note));
  return estimate;
}

v1::LiveCheckpoint LiveSite::Save() const {
  v1::LiveCheckpoint checkpoint = saved_;
  if (node_) *checkpoint.mutable_state() = node_->Save();
  subject_->Save(checkpoint);
  return checkpoint;
}

}  // namespace esdacd
