#include "common/models/family.h"

#include <absl/strings/str_join.h>

namespace esdacd {

// Each is in the file of its name.
const Family* Linear();
const Family* Logistic();
const Family* Poisson();
const Family* Multinomial();
const Family* Cox();
const Family* Average();

const Choices<const Family*>& Families() {
  static const Choices<const Family*> all("--model", {{"linear", Linear()},
                                                      {"logistic", Logistic()},
                                                      {"poisson", Poisson()},
                                                      {"multinomial", Multinomial()},
                                                      {"cox", Cox()},
                                                      {"average", Average()}});
  return all;
}

std::string ModelsWith(bool (*wanted)(const Traits&)) {
  return absl::StrJoin(Families().Names([&](const Family* family) { return wanted(*family); }),
                       " or ");
}

}  // namespace esdacd
