// A site's rows in a live job: from its file, as that changes, to a problem.
#include "common/encode/agreement/census.h"
#include "common/encode/encoder.h"
#include "common/encode/sieve.h"
#include "common/models/family.h"
#include "common/policy/row_rules.h"
#include "node/fit/programs.h"
#include "node/live/setup.h"
#include "node/study/live/groups.h"
#include "node/study/live/shape.h"
#include "node/study/result.h"

namespace esdacd {
namespace {

// Some rows as numbers, with the line of each.
struct Piece {
  std::shared_ptr<const Shape> shape;
  std::shared_ptr<Design> design = std::make_shared<Design>();
  // NOLINTNEXTLINE(readability-redundant-member-init): GCC lets only such be left out of a list.
  std::vector<uint64_t> lines = {};

  void Append(const Piece& more, uint64_t first_line) {
    const auto first = std::ranges::lower_bound(more.lines, first_line);
    design->width = shape->layout.width();
    AppendRows(*more.design, first - more.lines.begin(), more.shape->PlacesIn(*shape), *design);
    lines.insert(lines.end(), first, more.lines.end());
  }
};

// The sound rows before `end`.
std::vector<size_t> RowsBut(const Feed& feed, const BadRows& bad, size_t end) {
  std::vector<size_t> rows = feed.Rows();
  std::erase_if(rows, [&](size_t row) {
    return row >= end || std::ranges::binary_search(bad.lines, feed.LineOf(row));
  });
  return rows;
}

class FollowedRows : public Subject {
 public:
  explicit FollowedRows(const LiveContext& site) : site_(site), policy_(site.settings.policy) {}

  std::vector<Index> Places(const v1::Setup& before, const v1::Setup& after) const override {
    return Shape(before, site_.spec).PlacesIn(Shape(after, site_.spec));
  }
  Index Dimension(const v1::Setup& setup) const override {
    return Shape(setup, site_.spec).layout.width();
  }

  bool Refresh(const Vector& /*estimate*/, v1::Setup& setup) override {
    Feed& feed = site_.host.OpenFeed();
    if (ready() && !SameStart(held_.shape->setup, setup)) {
      held_ = {};
      tried_ = {};
    }
    // The first rows are those that the site last spoke of: in the opening, or before a restart.
    if (feed.edition() == 0) {
      feed.Poll(hashes_ ? rows_read_ : SIZE_MAX);
    } else if (tried_.first > 0) {
      feed.Poll();
    }
    const Position now(feed.edition(), feed.end());
    if (std::exchange(tried_, now) != now) {
      trouble_ = nullptr;
      try {
        return TakeIn(feed, setup);
      } catch (const Error&) {
        trouble_ = std::current_exception();
      }
    }
    if (trouble_) std::rethrow_exception(trouble_);
    if (const uint64_t line = feed.OpenQuoteLine(); line > 0)
      Reject("{}: line {}: a quote is still open, and the lines after it wait", feed.path(), line);
    return false;
  }
  bool ready() const override { return held_.shape != nullptr; }

  Problem& Pose(const v1::Setup& setup) override {
    Reshape(Grown(held_.shape, setup), 0);
    posed_ = held_.shape;
    regression_ = posed_->Pose(site_.network.size(), MakeObjective());
    return *regression_;
  }

  void Describe(const Vector& point, v1::Model& model) const override {
    *model.mutable_encoding() = posed_->agreement.encoding();
    *model.mutable_warnings() = posed_->agreement.warnings();
    AddCoefficients(*regression_->objective, posed_->layout, point, model);
  }

  Intake intake() const override { return {held_.lines.size(), bad_.lines.size(), bad_.fault}; }
  void Save(v1::LiveCheckpoint& checkpoint) const override {
    if (!hashes_) return;
    checkpoint.set_rows_read(rows_read_);
    checkpoint.mutable_row_hashes()->Assign(hashes_->begin(), hashes_->end());
  }
  void Restore(const v1::LiveCheckpoint& checkpoint) override {
    rows_read_ = checkpoint.rows_read();
    if (rows_read_ > 0)
      hashes_.emplace(checkpoint.row_hashes().begin(), checkpoint.row_hashes().end());
  }

 private:
  // A feed's edition and end.
  using Position = std::pair<uint64_t, size_t>;

  std::shared_ptr<const Shape> Grown(std::shared_ptr<const Shape> shape,
                                     const v1::Setup& setup) const {
    if (shape && DigestOf(shape->setup) == DigestOf(setup)) return shape;
    return std::make_shared<const Shape>(setup, site_.spec);
  }

  std::unique_ptr<Objective> MakeObjective() const {
    Subset rows{Design()};
    rows.design = held_.design;
    return site_.spec.family().MakeObjective(
        std::move(rows), held_.shape->agreement.encoding().classes_size(), site_.spec.ridge());
  }

  JobTable JobTableOf(Table table) const {
    // Any row may be the last for a while.
    table.summary = {};
    return MakeJobTable(std::move(table), site_.spec, site_.name(), policy_.min_level_rows);
  }

  Piece Encoded(Table table, uint64_t first_line, const std::shared_ptr<const Shape>& shape) const {
    JobTable input = JobTableOf(std::move(table));
    for (const uint64_t line : input.table.lines) input.ignored.push_back(line < first_line);
    Piece piece{Grown(shape, shape->WithLevelsOf(input))};
    const Layout& layout = piece.shape->layout;
    if (layout.width() > shape->layout.width()) CheckLiveDimension(layout.width());
    const std::vector<uint64_t> lines = input.table.lines;
    *piece.design = Encode(std::move(input), piece.shape->agreement, layout, site_.spec, false);
    for (size_t row = 0; row < lines.size(); ++row) {
      if (piece.design->kept[row]) piece.lines.push_back(lines[row]);
    }
    piece.shape = Grown(piece.shape, piece.shape->WithSpreadsOf(*piece.design));
    return piece;
  }

  // Copies the rows only if some must go, or move to other slots.
  void Reshape(std::shared_ptr<const Shape> shape, uint64_t first_line) {
    if (shape == held_.shape && (held_.lines.empty() || held_.lines[0] >= first_line)) return;
    Piece next{std::move(shape)};
    if (held_.shape) next.Append(held_, first_line);
    held_ = std::move(next);
  }

  bool has_row_rules() const {
    return policy_.ChecksDesign() || policy_.min_rows > 0 || site_.settings.min_rows > 0;
  }

  // Applies the policy to all the rows at once, as for any job. False if too few have changed.
  bool Admit(const Feed& feed, const BadRows& bad, const Shape& shape) {
    Table table = feed.Read(RowsBut(feed, bad, feed.end()));
    policy_.CheckTable(table, site_.spec);
    const JobTable input = JobTableOf(std::move(table));
    const v1::Encoding& encoding = shape.agreement.encoding();
    std::vector<uint64_t> hashes = RowHashes(input, encoding, site_.spec);
    const size_t changed = hashes_ ? RowsChanged(*hashes_, hashes) : 0;
    if (changed > 0 && changed < policy_.min_level_rows) {
      if (ready()) return false;
      policy_.Refuse("min_level_rows", "its rows have changed too little since it last used them");
    }
    const v1::Census census = TakeCensus(input, encoding, site_.spec, site_.settings.min_rows);
    CheckRows(policy_, input, encoding, census, site_.spec);
    policy_.CheckSize(shape.layout.width(), census.rows());
    if (policy_.min_level_rows > 1) hashes_ = std::move(hashes);
    return true;
  }

  bool TakeIn(const Feed& feed, v1::Setup& setup) {
    const bool anew = !ready() || feed.edition() != edition_ || has_row_rules();
    std::shared_ptr<const Shape> shape = Grown(held_.shape, setup);
    std::vector<Piece> pieces;
    const size_t from = anew ? 0 : rows_read_;
    BadRows bad = Sieve(
        feed, feed.Rows(from), RowsBut(feed, bad_, from), [&](Table table, uint64_t first_line) {
          if (!has_row_rules()) policy_.CheckTable(table, site_.spec);
          shape = pieces.emplace_back(Encoded(std::move(table), first_line, shape)).shape;
        });
    if (has_row_rules() && !Admit(feed, bad, *shape)) return false;
    if (!ready()) {
      uint64_t rows = 0;
      for (const Piece& piece : pieces) rows += piece.lines.size();
      site_.host.OnRelease(feed.path(), feed.Digest(), rows);
    }
    if (anew) {
      held_ = {};
      bad_ = {};
    }
    Reshape(shape, feed.FirstLine());
    for (Piece& piece : pieces) held_.Append(std::exchange(piece, {}), 0);
    bad_.lines.erase(bad_.lines.begin(), std::ranges::lower_bound(bad_.lines, feed.FirstLine()));
    bad_.lines.insert(bad_.lines.end(), bad.lines.begin(), bad.lines.end());
    if (!bad.lines.empty()) bad_.fault = bad.fault;
    edition_ = feed.edition();
    rows_read_ = feed.end();
    setup = shape->setup;
    if (posed_ && DigestOf(posed_->setup) == DigestOf(setup)) {
      regression_->objective = MakeObjective();
      regression_->function = regression_->objective.get();
    }
    return true;
  }

  LiveContext site_;
  const Policy& policy_;
  Position tried_;
  // Why the rows that were tried last could not be taken in.
  std::exception_ptr trouble_;
  // The rows in use, and where the feed was then.
  Piece held_;
  BadRows bad_;
  uint64_t edition_ = 0;
  size_t rows_read_ = 0;
  // Only where rows are taken in groups.
  std::optional<std::vector<uint64_t>> hashes_;
  std::shared_ptr<const Shape> posed_;
  std::unique_ptr<Regression> regression_;
};

}  // namespace

std::unique_ptr<Subject> FollowRows(const LiveContext& site) {
  return std::make_unique<FollowedRows>(site);
}

}  // namespace esdacd
