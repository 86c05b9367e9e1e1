#include "node/connections.h"

#include "common/service/dial.h"

namespace esdacd {

std::shared_ptr<grpc::Channel> Connections::To(const Address& address) {
  // A closed connection that no stream waits on is of no more use.
  absl::erase_if(channels_, [](const auto& entry) {
    return entry.second.use_count() == 1 && entry.second->GetState(false) != GRPC_CHANNEL_READY;
  });
  const auto kept = channels_.find(address.Text());
  if (kept != channels_.end() && kept->second->GetState(false) == GRPC_CHANNEL_READY)
    return kept->second;
  return channels_[address.Text()] = Dial(address, security_, "node");
}

}  // namespace esdacd
