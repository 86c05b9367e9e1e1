#include "common/service/exposition.h"

#include <prometheus/text_serializer.h>

#include "common/service/tls/certificate_watch.h"
#include "common/service/tls/revocation.h"

namespace esdacd {

Exposition::Exposition() {
  if (OwnExpiry() == 0) return;
  Add("certificate_expiry_timestamp_seconds", "When this daemon's certificate expires.", {},
      OwnExpiry());
  Add("revocation_list_problem", "1 if a revocation list is damaged, foreign or out of date.", {},
      RevocationTrouble().empty() ? 0 : 1);
}

void Exposition::Add(const std::string& name, const std::string& help, const Labels& labels,
                     double value) {
  prometheus::MetricFamily& family = families_[name];
  family.name = "esdacd_" + name;
  family.help = help;
  family.type =
      name.ends_with("_total") ? prometheus::MetricType::Counter : prometheus::MetricType::Gauge;
  prometheus::ClientMetric& metric = family.metric.emplace_back();
  for (const auto& [key, text] : labels) metric.label.push_back({key, text});
  metric.counter.value = metric.gauge.value = value;
}

void Exposition::AddNode(const v1::NodeMetrics& node) {
  Labels labels = {{"job_id", node.job_id()}, {"node", node.name()}};
  const auto add = [&](const char* name, const char* help, auto value) {
    Add(name, help, labels, static_cast<double>(value));
  };
  add("node_updates_total", "Exchanges that the node took part in.", node.updates());
  add("node_compute_seconds_total", "Time spent computing.", node.compute_seconds());
  add("node_wait_seconds_total", "Time spent waiting for neighbours.", node.wait_seconds());
  add("node_checkpoints_total", "Checkpoints written.", node.checkpoints());
  add("node_rollbacks_total", "Returns to a checkpoint for a neighbour.", node.rollbacks());
  add("node_problem", "1 if the node has a fault such as a full disk.", !node.problem().empty());
  if (const v1::LiveMetrics& live = node.live(); node.has_live()) {
    add("estimate_error_ratio", "The relative error of a live job's estimate.", live.error());
    add("estimate_age_seconds", "Time since that was measured; 0 at rest.", live.age());
    add("estimate_settled", "1 if the estimate has settled.", live.settled());
    add("estimate_absent_sites", "Sites that are out of reach but still count.", live.absent());
    add("estimate_cut_off", "1 if others may be going on without this node.", live.cut_off());
    add("node_rows", "The site's rows in a live job.", live.rows());
    add("node_bad_rows", "Rows that a live job leaves out for a fault.", live.bad_rows());
  }
  for (const v1::LinkMetrics& link : node.links()) {
    labels["peer"] = link.peer();
    add("link_up", "1 if the link's stream is open.", link.up());
    add("link_relayed", "1 if the link goes through the relay.", link.relayed());
    add("link_sent_messages_total", "Frames sent.", link.messages_sent());
    add("link_sent_bytes_total", "Bytes of the frames sent.", link.bytes_sent());
    add("link_reconnects_total", "Streams opened after the first.", link.reconnects());
    add("link_round_trip_seconds", "Smoothed time for a ping.", link.round_trip_seconds());
    add("link_wait_seconds_total", "Time spent waiting for the peer.", link.wait_seconds());
  }
}

HttpReply Exposition::Reply() const {
  std::vector<prometheus::MetricFamily> families;
  families.reserve(families_.size());
  for (const auto& [name, family] : families_) families.push_back(family);
  return {"text/plain; version=0.0.4", prometheus::TextSerializer().Serialize(families)};
}

}  // namespace esdacd
