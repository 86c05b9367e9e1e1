#include "cli/report/findings_text.h"

#include <fmt/core.h>

#include <cmath>

#include "cli/report/text_table.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

std::string TestInWords(const v1::FactorTest& test) {
  return fmt::format("chi-squared {} on {} degrees of freedom, p {}", Brief(test.statistic()),
                     test.degrees_of_freedom(), Short(test.p_value()));
}

std::string RenderSurvival(const v1::Survival& survival, const std::string& by) {
  Rows totals = {{by, "rows", "events", "person-time", "events per 1000"}};
  Rows curves = {{by, "time", "at risk", "events", "survival", "2.5%", "97.5%"}};
  const auto share = [](double value) {
    return std::isnan(value) ? "NA" : fmt::format("{:.3f}", value);
  };
  for (const v1::Survival::Group& group : survival.groups()) {
    totals.push_back({group.name(), Number(group.rows()), Number(group.events()),
                      Number(group.person_time()),
                      Brief(1000 * group.events() / group.person_time())});
    for (const v1::Survival::Point& point : group.curve())
      curves.push_back({group.name(), Number(point.time()), Number(point.at_risk()),
                        Number(point.events()), share(point.survival()), share(point.lower()),
                        share(point.upper())});
  }
  return "\n" + RenderTable(totals) +
         (survival.has_log_rank()
              ? "Log-rank test, stratified by site: " + TestInWords(survival.log_rank()) + ".\n"
              : "") +
         (curves.size() > 1 ? "\n" + RenderTable(curves) : "");
}

}  // namespace

std::string RenderTerms(const google::protobuf::RepeatedPtrField<v1::Term>& terms,
                        const std::string& heading, const std::string& statistic,
                        const std::string& ratio) {
  const bool ratios = !ratio.empty();
  Rows rows = {{heading, "estimate", "std. error", statistic, "p", "2.5%", "97.5%"}};
  if (ratios) rows[0].insert(rows[0].end() - 2, ratio);
  for (const v1::Term& term : terms) {
    if (!term.not_estimable().empty()) {
      rows.push_back({term.name(), "NA", "(" + term.not_estimable() + ")"});
      continue;
    }
    rows.push_back({term.name(), Number(term.estimate()), Number(term.standard_error()),
                    Short(term.statistic()), Short(term.p_value())});
    if (!ratios)
      rows.back().insert(rows.back().end(), {Number(term.lower()), Number(term.upper())});
    if (ratios)
      rows.back().insert(rows.back().end(), {Brief(term.ratio()), Brief(term.ratio_lower()),
                                             Brief(term.ratio_upper())});
  }
  return RenderTable(rows);
}

std::string RenderTests(const google::protobuf::RepeatedPtrField<v1::FactorTest>& tests,
                        const std::string& heading, const std::string& statistic) {
  if (tests.empty()) return "";
  Rows rows = {{heading, statistic, "df", "p"}};
  for (const v1::FactorTest& test : tests)
    rows.push_back({test.name(), Brief(test.statistic()), Count(test.degrees_of_freedom()),
                    Short(test.p_value())});
  return "\n" + RenderTable(rows);
}

std::string RenderFindings(const v1::Model& model) {
  std::string text = model.has_survival() ? RenderSurvival(model.survival(), model.job().by()) : "";
  text += RenderTests(model.hazards_tests(), "proportional hazards", "chi-squared");
  for (const v1::SiteEstimates& term : model.site_estimates()) {
    text +=
        "\n" + RenderTerms(term.sites(), term.term() + " by site", "z", model.inference().ratio());
    text += term.has_heterogeneity()
                ? fmt::format("I-squared {:.0f}%; {}.\n", 100 * term.i_squared(),
                              TestInWords(term.heterogeneity()))
                : "There is no test of heterogeneity, with under two estimates.\n";
  }
  return text;
}

std::string RenderLaterTests(const v1::Model& model) {
  const v1::Inference& inference = model.inference();
  std::string text;
  if (!model.contrasts().empty())
    text +=
        "\n" + RenderTerms(model.contrasts(), "contrast", inference.statistic(), inference.ratio());
  if (model.has_comparison())
    text += "\n" +
            Printable("Likelihood-ratio test against " + model.comparison().name() + ": " +
                      TestInWords(model.comparison())) +
            ".\n";
  return text;
}

}  // namespace esdacd
