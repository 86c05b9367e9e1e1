#include "cli/flags/sites.h"

#include <absl/container/flat_hash_set.h>

#include <filesystem>

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/service/read_flags.h"

namespace esdacd {
namespace {

// A site is named after its file, or by number where that would not tell them apart.
std::vector<std::string> FileNames(const std::vector<std::string>& files) {
  std::vector<std::string> names;
  std::ranges::transform(files, std::back_inserter(names), SiteNameOf);
  const bool distinct =
      absl::flat_hash_set<std::string>(names.begin(), names.end()).size() == names.size();
  return distinct ? names : NumberedNames(files.size());
}

}  // namespace

std::string SiteNameOf(const std::string& file) {
  std::filesystem::path path = file;
  if (OneOf(path.extension().string(), {".gz", ".bz2", ".xz"})) path = path.stem();
  return Printable(Printable(path.stem().string()).substr(0, 100));
}

std::vector<std::string> NumberedNames(uint64_t count) {
  std::vector<std::string> names;
  names.reserve(count);
  for (uint64_t i = 1; i <= count; ++i) names.push_back(fmt::format("node-{}", i));
  return names;
}

void SiteFlags::Add(Command command) {
  command.List("files", "FILE", files,
               "One site each; one file is split; none means synthetic data");
  command.Option(
      "--nodes", "N", [this](auto& text) { nodes = ParseCount("--nodes", text); },
      "Sites to split one file over (4)");
  command.Option(kSplits, split, "How to split it");
  AddReadFlags(command, reading);
}

std::vector<Site> SiteFlags::Resolve(const v1::Job& job, uint64_t usual, uint64_t most) const {
  const bool several = files.size() > 1;
  const uint64_t count =
      several ? files.size() : nodes.value_or(job.has_graph() ? job.graph().nodes_size() : usual);
  if (count == 0 || count > most) Reject("there are {} nodes; give 1 to {}", count, most);
  if (nodes.value_or(count) != count) {
    Reject("--nodes is {}, but {} files make one node each", nodes.value_or(0), count);
  }
  const std::vector<std::string> names = several ? FileNames(files) : NumberedNames(count);
  std::vector<Site> sites;
  for (uint64_t i = 0; i < count; ++i) {
    Source source;
    source.split = split;
    if (!files.empty()) source.path = files[several ? i : 0];
    source.options = ReadOptionsFor(source.path, files, reading);
    if (!several) {
      source.share = static_cast<int>(i);
      source.shares = static_cast<int>(count);
    }
    if (several || i == 0) CheckSource(source);
    for (uint64_t j = 0; several && j < i; ++j) {
      if (std::error_code absent; std::filesystem::equivalent(files[i], files[j], absent))
        Reject("{} is given twice", files[i]);
    }
    sites.push_back({names[i], source});
  }
  for (const std::string& name : job.sites()) {
    if (std::ranges::count(names, name) == 0)
      Reject("--sites names {}, but the sites are {}", name, Join(names));
  }
  std::erase_if(sites, [&](const Site& site) {
    return !job.sites().empty() && std::ranges::count(job.sites(), site.name) == 0;
  });
  if (sites.size() < job.min_sites())
    Reject("--min-sites is {}, but there are {} sites", job.min_sites(), sites.size());
  std::ranges::sort(sites, NaturalLess, &Site::name);
  return sites;
}

}  // namespace esdacd
