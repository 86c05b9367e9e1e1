#include "node/solver/live/check.h"

namespace esdacd::live {
namespace {

// A check is given up after this many times as long as the last one took.
constexpr double kCheckPatience = 4;

void AddTo(Numbers& sum, const Numbers& more) {
  Vector::Map(sum.mutable_data(), sum.size()) += AsVector(more);
}

void AddTo(v1::Reading& sum, const v1::Reading& more) {
  if (sum.view() != more.view()) sum.clear_view();
  sum.set_sites(sum.sites() + more.sites());
  sum.set_value(sum.value() + more.value());
  sum.set_drift(std::max(sum.drift(), more.drift()));
  sum.set_outside(sum.outside() || more.outside());
  sum.set_start_value(sum.start_value() + more.start_value());
  sum.set_restarts(std::max(sum.restarts(), more.restarts()));
  AddTo(*sum.mutable_gradient(), more.gradient());
  AddTo(*sum.mutable_residual(), more.residual());
  AddTo(*sum.mutable_hessian(), more.hessian());
  if (sum.true_hessian_size() == more.true_hessian_size())
    AddTo(*sum.mutable_true_hessian(), more.true_hessian());
}

}  // namespace

void Check::Receive(int link, const v1::LiveFrame& frame) {
  if (frame.has_probe()) links_[link].probe = frame.probe();
  if (frame.has_reading()) links_[link].reading = frame.reading();
  if (frame.has_finding()) links_[link].finding = frame.finding();
}

bool Check::Supersedes(const v1::CheckId& id, const v1::CheckId& held) const {
  return !leads() && id.session() == view_.record(view_.leader()).session() &&
         (id.session() != held.session() || id.number() > held.number());
}

bool Check::IsCurrent(const v1::CheckId& id) const {
  return id.session() == probe_.id().session() && id.number() == probe_.id().number();
}

bool Check::Takes(const v1::Finding& finding) const {
  if (!site_.started()) return finding.has_id();
  // The probe that restarts a site may overtake the finding of the check before.
  return Supersedes(finding.id(), finding_.id()) &&
         (site_.can_exchange() || IsCurrent(finding.id()) || Supersedes(finding.id(), probe_.id()));
}

bool Check::Awaits(int link) const {
  return open_ && link != parent_ && view_.Up(link) && !IsCurrent(links_[link].probe.id()) &&
         !IsCurrent(links_[link].reading.id());
}

bool Check::Advance(double now) {
  const auto links = static_cast<int>(links_.size());
  for (int link = 0; link < links; ++link) {
    const Link& from = links_[link];
    if (Takes(from.finding)) Adopt(from.finding);
    if (view_.Up(link) && Supersedes(from.probe.id(), probe_.id())) Join(from.probe, link);
  }
  if (CanLead()) Lead(now);
  bool waits = false;
  for (int link = 0; link < links; ++link) waits = waits || Awaits(link);
  if (open_ && !waits) Report(now);
  return std::exchange(found_, false);
}

// The mean Hessian of a few sites may be too poor to start on.
bool Check::CanLead() const {
  return leads() && verdict() == v1::Finding::UNSPECIFIED &&
         (site_.started() || 2 * view_.present() > view_.counted());
}

// The rounds may be held up by a site that waits for a finding, so checks also go by the clock.
double Check::Due() const { return CanLead() ? begun_ + patience_ : INFINITY; }

void Check::Lead(double now) {
  if (probe_.id().session() == session_) {
    const bool overdue = now >= Due();
    if (!overdue && (open_ || !site_.can_exchange() || site_.age() < due_age_)) return;
    if (overdue && open_) patience_ *= 2;
  }
  v1::Probe probe = assessor_.NextProbe();
  probe.mutable_id()->set_session(session_);
  probe.mutable_id()->set_number(++led_);
  begun_ = now;
  due_age_ = site_.age() + site_.pace().check;
  Join(probe, kNoParent);
}

void Check::Join(const v1::Probe& probe, int parent) {
  probe_ = probe;
  parent_ = parent;
  open_ = true;
  sum_ = site_.Read(probe);
  *sum_.mutable_id() = probe.id();
  sum_.set_view(view_.digest());
  for (int link = 0; link < std::ssize(links_); ++link) links_[link].owes_echo = link != parent;
}

void Check::Report(double now) {
  open_ = false;
  for (const Link& link : links_) {
    if (IsCurrent(link.reading.id())) AddTo(sum_, link.reading);
  }
  if (parent_ != kNoParent) {
    links_[parent_].owes_echo = true;
    return;
  }
  patience_ = std::max(options_.beat, kCheckPatience * (now - begun_));
  if (!site_.started() && 2 * static_cast<int64_t>(sum_.sites()) <= view_.counted()) return;
  Adopt(assessor_.Assess(probe_, sum_));
  // Whatever ends a rest may have changed the Hessians too.
  if (verdict() != v1::Finding::UNSPECIFIED || assessor_.restarts()) due_age_ = site_.age();
}

void Check::Adopt(const v1::Finding& finding) {
  // The neighbours of a site that starts must learn of that, and may be waiting to start too.
  for (Link& link : links_)
    link.owes_finding = link.owes_finding || !site_.started() || IsCurrent(link.reading.id());
  finding_ = finding;
  found_ = true;
  site_.Adopt(finding_);
}

void Check::Fill(int link, v1::LiveFrame& frame) {
  if (std::exchange(links_[link].owes_finding, false)) *frame.mutable_finding() = finding_;
  if (!std::exchange(links_[link].owes_echo, false)) return;
  if (link == parent_) {
    *frame.mutable_reading() = sum_;
  } else {
    *frame.mutable_probe() = probe_;
  }
}

void Check::Resend(int link) {
  links_[link].owes_echo = link == parent_ ? !open_ : probe_.has_id();
  links_[link].owes_finding = finding_.has_id();
}

}  // namespace esdacd::live
