// One site's numbers in a live fit: the default fit's model of its function, with the dual
// variables on the links. Each link's flow counts for one end and against the other, so the sites'
// dual variables sum to 0 again whenever the ends agree, whatever was lost before.
#pragma once

#include "node/solver/continuous/site_model.h"
#include "node/solver/dynamics.h"
#include "node/solver/live/cushion.h"
#include "node/solver/live/frames.h"
#include "node/solver/live/view.h"

namespace esdacd::live {

class Site {
 public:
  // It keeps `problem.sites` at the number of sites that count.
  Site(Problem& problem, const Network& network, int rank);

  // Whether it knows the sites' mean Hessian, and whether that is of this restart.
  bool started() const { return mean_hessian_.size() > 0; }
  bool can_exchange() const { return started() && !restarting_; }
  // That of the last check of all sites, which stands in for an absent one's.
  const Matrix& usual_hessian() const { return usual_hessian_; }
  const Matrix& mean_hessian() const { return mean_hessian_; }
  double caution() const { return caution_; }
  uint64_t restarts() const { return restarts_; }
  const Pace& pace() const { return pace_; }
  // The rounds that it has been through since it was made.
  uint64_t age() const { return age_; }
  const Vector& estimate() const { return model_.anchor().point(); }
  // The length of the difference from a neighbour's dual gradient, at the last exchange.
  double gap() const { return gap_; }

  void Adopt(const v1::Finding& finding);
  void Follow(const View& view);
  // Call when the problem's function has changed.
  void Reread();
  // This site's own part of a check, without its id and view.
  v1::Reading Read(const v1::Probe& probe);

  // Exchange may follow only if the round `exchanges`.
  void BeginRound(bool exchanges);
  v1::Offer MakeOffer(int link) const;
  void Exchange(int link, const v1::Offer& theirs);
  // Sets the link's flow to 0, which its other end must come to do too.
  void Drop(int link);

  // Adds this site's stiffness if the neighbour has not been sent it.
  void Fill(int link, v1::LiveFrame& frame);
  void Resend(int link) { links_[link].introduced = false; }
  void Receive(int link, const v1::LiveFrame& frame);
  // Both take a state with all the plan's sites, by rank.
  void Save(v1::LiveState& state) const;
  void Restore(const v1::LiveState& state);

 private:
  struct Link {
    v1::Flow Flow() const;

    int site;
    // The flow: this link's part of the paper's two dual variables.
    Vector v;
    Vector y;
    uint64_t changes = 0;
    // NOLINTNEXTLINE(readability-redundant-member-init): GCC lets only such be left out of a list.
    Vector their_stiffness = {};
    bool factored = false;
    bool introduced = false;
  };

  void StartAt(const Vector& point);
  void Restart(const v1::Probe& probe);
  void Soften(const Vector& jump, double folds) { cushion_.Add(jump, folds / dynamics_.rate); }
  void Stiffen();
  void Reconcile(Link& link, const v1::Flow& theirs);
  Vector Dual() const;
  Vector StandInGradient(const Vector& point) const;
  // Runs `change` so that the site's dual gradient does not jump.
  void Cushioned(const std::function<void()>& change);
  void CountAbsent();

  Problem& problem_;
  const Network& network_;
  int rank_;
  Pace pace_;
  uint64_t usual_reading_;
  Dynamics dynamics_;
  SiteModel model_;
  Cushion cushion_;
  std::vector<Link> links_;
  Matrix mean_hessian_;
  Matrix usual_hessian_;
  double caution_ = 0;
  // From the optimum, at the last check.
  double distance_ = 0;
  uint64_t restarts_ = 0;
  bool restarting_ = false;
  // Of the function as it is now.
  std::optional<double> start_value_;
  uint64_t age_ = 0;
  Vector dual_gradient_;
  double gap_ = 0;

  // For each absent site, this one's estimate when it left. Empty for the others.
  std::vector<Vector> left_at_;
  // The absent sites for each present one, now and when the stiffness was last set.
  double stand_ins_ = 0;
  double stiffened_stand_ins_ = 0;
  Vector mean_left_at_;
};

}  // namespace esdacd::live
