// A small certificate authority for one cluster.
#pragma once

#include "common/base/choices.h"
#include "common/service/tls/certificate.h"

namespace esdacd {

inline const Choices<bool> kRolesThatServe("--role", {{"coordinator", true},
                                                      {"node", true},
                                                      {"relay", true},
                                                      {kFunctionRole, true},
                                                      {"analyst", false},
                                                      {"viewer", false},
                                                      {kAdminRole, false}});

struct CertsArguments {
  std::string ca;
  std::string out;
  std::string request;
  Identity identity;
  std::vector<std::string> hosts;
  double days = 365;
  bool only = false;
};

// One for each subcommand of `esdacd certs`. They return the exit status.
int TrustAuthority(CertsArguments& arguments);
int RevokeHolder(CertsArguments& arguments);
int InitAuthority(CertsArguments& arguments);
int IssueCertificate(CertsArguments& arguments);
int RequestCertificate(CertsArguments& arguments);
int SignRequest(CertsArguments& arguments);

}  // namespace esdacd
