// The relay's service: it rings a node for a caller, and passes bytes between the two.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <atomic>
#include <deque>

#include "common/base/lock.h"
#include "common/service/http.h"
#include "common/service/net/shortcut.h"
#include "common/service/rpc.h"
#include "esdacd/v1/relay.grpc.pb.h"

namespace esdacd {

class Switchboard : public v1::Relay::Service {
 public:
  using Stream = grpc::ServerReaderWriter<v1::Piece, v1::Piece>;

  Switchboard(const Security& security, ShortcutDoor& door) : security_(security), door_(door) {}

  grpc::Status Listen(grpc::ServerContext* context, const v1::Listener* request,
                      grpc::ServerWriter<v1::Ring>* rings) override;
  grpc::Status Tunnel(grpc::ServerContext* context, Stream* stream) override;
  HttpReply Scrape();

 private:
  struct End {
    bool Read(v1::Piece& piece) const;
    bool Write(const v1::Piece& piece) const;

    grpc::ServerContext* context = nullptr;
    Stream* stream = nullptr;
    // If it has one, this carries the bytes.
    const Shortcut* shortcut = nullptr;
  };
  // These two are guarded by the mutex.
  struct Line {
    std::deque<std::string> rings;
  };
  struct Call {
    std::string callee;
    End caller;
    End answerer;
    // Of the two, which each use both streams.
    int ends_at_work = 2;
  };

  grpc::Status Admit(const grpc::ServerContext& context, const std::string& name);
  // Empty once the stream is over, or a newer one has the name.
  std::optional<std::string> NextRing(const grpc::ServerContext& context, const std::string& name,
                                      Line& line);
  grpc::Status Place(const v1::Piece& first, End caller);
  grpc::Status Answer(const v1::Piece& first, End answerer);
  // Returns when neither end's stream is in use.
  void Carry(Call& call, End from, End to);
  grpc::Status Refuse(grpc::Status why);

  const Security& security_;
  ShortcutDoor& door_;
  absl::Mutex mutex_;
  Signal changed_;
  absl::flat_hash_map<std::string, Line*> lines_ ABSL_GUARDED_BY(mutex_);
  // Those that ring.
  absl::flat_hash_map<std::string, std::shared_ptr<Call>> calls_ ABSL_GUARDED_BY(mutex_);
  // Ringing or joined, by caller.
  absl::flat_hash_map<std::string, int> open_calls_ ABSL_GUARDED_BY(mutex_);
  int tunnels_ ABSL_GUARDED_BY(mutex_) = 0;
  std::atomic<uint64_t> bytes_ = 0;
  std::atomic<uint64_t> refusals_ = 0;
};

}  // namespace esdacd
