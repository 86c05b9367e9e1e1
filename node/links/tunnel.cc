#include "node/links/tunnel.h"

#include <sys/socket.h>

namespace esdacd {

Tunnel::Tunnel(Descriptor socket, std::function<void(Tunnel&)> work)
    : socket_(std::move(socket)), thread_([this, work = std::move(work)] {
        work(*this);
        Break();
        over_ = true;
      }) {}

Tunnel::~Tunnel() {
  Break();
  thread_.join();
}

void Tunnel::Break() {
  context_.TryCancel();
  shutdown(socket_.get(), SHUT_RDWR);
  if (takes_shortcut_) shutdown(shortcut_.get(), SHUT_RDWR);
}

grpc::Status Tunnel::Open(v1::Relay::Stub& relay, v1::Piece first, Shortcut shortcut) {
  first.set_ticket(shortcut.ticket);
  stream_ = relay.Tunnel(&context_);
  if (v1::Piece joined; stream_->Write(first) && stream_->Read(&joined)) {
    if (shortcut && joined.ticket() == shortcut.ticket) {
      shortcut_ = std::move(shortcut.socket);
      takes_shortcut_ = true;
    }
    return grpc::Status::OK;
  }
  const grpc::Status status = stream_->Finish();
  return status.ok() ? grpc::Status::CANCELLED : status;
}

void Tunnel::Carry() {
  SetPatience(socket_, 0);
  SetNoDelay(socket_);
  if (!takes_shortcut_) return CarryPieces();
  const std::jthread inward([this] { Pump(shortcut_, socket_); });
  Pump(socket_, shortcut_);
}

void Tunnel::CarryPieces() {
  std::thread inward([this] {
    for (v1::Piece piece; stream_->Read(&piece) && WriteAll(socket_, piece.bytes());) {
    }
    Break();
  });
  for (v1::Piece piece; ReadMore(socket_, *piece.mutable_bytes()) && stream_->Write(piece);)
    piece.Clear();
  Break();
  inward.join();
  stream_->Finish();
}

}  // namespace esdacd
