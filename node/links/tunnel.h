// One connection through the relay: a socket on this machine, joined to a stream or its shortcut.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "common/service/net/shortcut.h"
#include "esdacd/v1/relay.grpc.pb.h"

namespace esdacd {

class Tunnel {
 public:
  // Runs `work` on a thread of its own.
  Tunnel(Descriptor socket, std::function<void(Tunnel&)> work);
  // Breaks off whatever it is doing.
  ~Tunnel();

  const Descriptor& socket() const { return socket_; }
  bool over() const { return over_; }
  // Returns once the relay has joined the other node, or has said why not.
  grpc::Status Open(v1::Relay::Stub& relay, v1::Piece first, Shortcut shortcut);
  bool takes_shortcut() const { return takes_shortcut_; }
  // Returns when either end has closed.
  void Carry();

 private:
  void CarryPieces();
  void Break();

  Descriptor socket_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<v1::Piece, v1::Piece>> stream_;
  // Set once, before the flag.
  Descriptor shortcut_;
  std::atomic<bool> takes_shortcut_ = false;
  std::atomic<bool> over_ = false;
  std::thread thread_;
};

}  // namespace esdacd
