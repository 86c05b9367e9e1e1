// Builds a page of Prometheus metrics.
#pragma once

#include <prometheus/metric_family.h>

#include <map>
#include <string>

#include "common/service/http.h"
#include "esdacd/v1/metrics.pb.h"

namespace esdacd {

class Exposition {
 public:
  using Labels = std::map<std::string, std::string>;

  // With what every daemon reports.
  Exposition();

  // `name` gets the prefix esdacd_. One that ends in _total is a counter, any other a gauge.
  void Add(const std::string& name, const std::string& help, const Labels& labels, double value);
  void AddNode(const v1::NodeMetrics& node);
  HttpReply Reply() const;

 private:
  std::map<std::string, prometheus::MetricFamily> families_;
};

}  // namespace esdacd
