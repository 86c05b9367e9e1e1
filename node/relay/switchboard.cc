#include "node/relay/switchboard.h"

#include <absl/cleanup/cleanup.h>
#include <sys/socket.h>

#include "common/base/files.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/service/exposition.h"
#include "common/service/log.h"
#include "common/service/tls/certificate_watch.h"

namespace esdacd {
namespace {

constexpr auto kTimeToAnswer = std::chrono::seconds(10);
// A handler learns that its stream is over only by asking.
constexpr auto kGlance = std::chrono::milliseconds(500);

}  // namespace

bool Switchboard::End::Read(v1::Piece& piece) const {
  piece.Clear();
  return shortcut != nullptr ? ReadMore(shortcut->socket, *piece.mutable_bytes())
                             : stream->Read(&piece);
}

bool Switchboard::End::Write(const v1::Piece& piece) const {
  return shortcut != nullptr ? WriteAll(shortcut->socket, piece.bytes()) : stream->Write(piece);
}

grpc::Status Switchboard::Refuse(grpc::Status why) {
  ++refusals_;
  return why;
}

grpc::Status Switchboard::Admit(const grpc::ServerContext& context, const std::string& name) {
  grpc::Status allowed = Authorize(security_, context.auth_context().get(), {"node"}, name);
  if (allowed.ok() && (name.empty() || name.size() > kMaxNameBytes))
    allowed = {grpc::INVALID_ARGUMENT, "the node's name is missing or too long"};
  if (allowed.ok()) return allowed;
  Log(Level::kWarning, "refused a stream from {}: {}", context.peer(), allowed.error_message());
  return Refuse(allowed);
}

grpc::Status Switchboard::Listen(grpc::ServerContext* context, const v1::Listener* request,
                                 grpc::ServerWriter<v1::Ring>* rings) {
  const RevocableCall revocable(*context);
  const std::string& name = request->name();
  if (grpc::Status allowed = Admit(*context, name); !allowed.ok()) return allowed;
  Line line{{""}};
  {
    const Lock lock(mutex_);
    lines_[name] = &line;
  }
  Log(Level::kInfo, "node {} listens from {}", name, context->peer());
  v1::Ring ring;
  ring.set_takes_shortcuts(true);
  while (const std::optional<std::string> call = NextRing(*context, name, line)) {
    ring.set_call(*call);
    if (!rings->Write(ring)) break;
  }
  const Lock lock(mutex_);
  if (lines_.contains(name) && lines_[name] == &line) lines_.erase(name);
  return {grpc::ABORTED, "another node listens under this name"};
}

std::optional<std::string> Switchboard::NextRing(const grpc::ServerContext& context,
                                                 const std::string& name, Line& line) {
  while (!context.IsCancelled()) {
    Lock lock(mutex_);
    if (line.rings.empty()) changed_.wait_for(lock, kGlance);
    if (!lines_.contains(name) || lines_[name] != &line) break;
    if (line.rings.empty()) continue;
    std::string call = std::move(line.rings.front());
    line.rings.pop_front();
    return call;
  }
  return std::nullopt;
}

grpc::Status Switchboard::Tunnel(grpc::ServerContext* context, Stream* stream) {
  const RevocableCall revocable(*context);
  v1::Piece first;
  // No one else may keep a thread waiting.
  if (Authorize(security_, context->auth_context().get(), {"node"}).ok()) stream->Read(&first);
  if (grpc::Status allowed = Admit(*context, first.name()); !allowed.ok()) return allowed;
  const Shortcut shortcut = door_.Claim(first.ticket());
  const End end{context, stream, shortcut ? &shortcut : nullptr};
  return first.call().empty() ? Place(first, end) : Answer(first, end);
}

grpc::Status Switchboard::Place(const v1::Piece& first, End caller) {
  const std::string callee = Printable(first.callee().substr(0, kMaxNameBytes));
  const auto call = std::make_shared<Call>(Call{first.callee(), caller, {}});
  const absl::Cleanup hang_up = [&] {
    const Lock lock(mutex_);
    if (--open_calls_[first.name()] == 0) open_calls_.erase(first.name());
  };
  {
    Lock lock(mutex_);
    if (++open_calls_[first.name()] > kMaxNodes)
      return Refuse({grpc::RESOURCE_EXHAUSTED, "this node has too many tunnels"});
    const auto line = lines_.find(first.callee());
    if (line == lines_.end())
      return Refuse({grpc::NOT_FOUND, callee + " is not at the relay; give it the same --relay"});
    const std::string id = RandomId(16);
    calls_[id] = call;
    // Those that a frozen node has left unheard have been given up.
    std::erase_if(line->second->rings,
                  [this](const std::string& old) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
                    return !old.empty() && !calls_.contains(old);
                  });
    line->second->rings.push_back(id);
    changed_.notify_all();
    changed_.wait_for(lock, kTimeToAnswer, [&] { return call->answerer.stream != nullptr; });
    if (calls_.erase(id) > 0)
      return Refuse({grpc::NOT_FOUND, callee + " does not answer the relay"});
    ++tunnels_;
  }
  Carry(*call, caller, call->answerer);
  const Lock lock(mutex_);
  --tunnels_;
  return grpc::Status::OK;
}

grpc::Status Switchboard::Answer(const v1::Piece& first, End answerer) {
  std::shared_ptr<Call> call;
  {
    const Lock lock(mutex_);
    const auto found = calls_.find(first.call());
    if (found == calls_.end() || found->second->callee != first.name())
      return Refuse({grpc::NOT_FOUND, "no such call rings for this node"});
    call = calls_.extract(found).mapped();
    call->answerer = answerer;
    changed_.notify_all();
  }
  Carry(*call, answerer, call->caller);
  return grpc::Status::OK;
}

void Switchboard::Carry(Call& call, End from, End to) {
  std::jthread watch;
  const absl::Cleanup part = [&] {
    from.context->TryCancel();
    to.context->TryCancel();
    Lock lock(mutex_);
    --call.ends_at_work;
    changed_.notify_all();
    changed_.wait(lock, [&] { return call.ends_at_work == 0; });
  };
  if (from.shortcut != nullptr) {
    // Nothing more comes on a shortcut's stream, so this read returns when that is over.
    watch = std::jthread([from] {
      v1::Piece none;
      from.stream->Read(&none);
      shutdown(from.shortcut->socket.get(), SHUT_RDWR);
    });
  }
  v1::Piece piece;
  if (to.shortcut != nullptr) piece.set_ticket(to.shortcut->ticket);
  // A write waits for its reader, so nothing queues up here.
  for (bool open = to.stream->Write(piece); open && from.Read(piece); open = to.Write(piece))
    bytes_ += piece.bytes().size();
}

HttpReply Switchboard::Scrape() {
  Exposition page;
  const Lock lock(mutex_);
  page.Add("relay_nodes", "Nodes that can be reached through the relay.", {},
           static_cast<double>(lines_.size()));
  page.Add("relay_tunnels", "Connections that the relay carries.", {}, tunnels_);
  page.Add("relay_bytes_total", "Bytes carried.", {}, static_cast<double>(bytes_));
  page.Add("relay_refusals_total", "Streams refused, and calls that found nobody.", {},
           static_cast<double>(refusals_));
  return page.Reply();
}

}  // namespace esdacd
