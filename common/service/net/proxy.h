// An HTTP proxy that is asked to CONNECT.
#pragma once

#include <string>

#include "common/service/net/address.h"

namespace esdacd {

struct Proxy {
  // From http://[USER:PASSWORD@]HOST[:PORT]. No error quotes the text.
  static Proxy Parse(const std::string& url);

  Address address;
  // The value of Proxy-Authorization, if any. It is a secret.
  std::string authorization;
  // Whether it is a part of this process, which needs no door.
  bool is_own = false;
};

}  // namespace esdacd
