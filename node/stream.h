// One bidirectional gRPC stream on the event loop, with a queue for writes.
#pragma once

#include <grpcpp/client_context.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>

#include <deque>
#include <memory>

#include "node/event_loop.h"

namespace esdacd {

// A stream keeps itself alive until gRPC is done with it. Use it on the loop's thread only.
template <typename In, typename Out>
class Stream : public std::enable_shared_from_this<Stream<In, Out>> {
 public:
  using OnMessage = std::function<void(const std::shared_ptr<const In>&)>;
  using OnClose = std::function<void(const grpc::Status&)>;

  explicit Stream(EventLoop& loop) : loop_(loop) { loop_.CountStream(1); }
  virtual ~Stream() { loop_.CountStream(-1); }

  // Neither is called after Close or Cancel. They may be replaced from within a call.
  void Listen(OnMessage on_message, OnClose on_close) {
    on_message_ = std::move(on_message);
    on_close_ = std::move(on_close);
  }
  void Write(std::shared_ptr<const Out> message) {
    if (closing_) return;
    outbox_.push_back(std::move(message));
    Advance();
  }
  // Takes back the queued messages that a newer one outdates, which bounds the queue.
  template <typename Test>
  void Discard(Test outdated) {
    std::erase_if(outbox_, [&](const auto& message) { return std::invoke(outdated, *message); });
  }
  // Ends the stream once what is queued has been written.
  void Close() {
    Listen(nullptr, nullptr);
    closing_ = true;
    Advance();
  }
  void Cancel() {
    Listen(nullptr, nullptr);
    closing_ = true;
    outbox_.clear();
    Abort();
  }
  bool IsReadTag(const void* tag) const { return tag == &read_; }
  size_t queued() const { return outbox_.size(); }
  virtual std::shared_ptr<const grpc::AuthContext> peer() const = 0;

 protected:
  // Makes `slot` the handler of one operation at a time.
  void Define(Completion& slot, Completion handler) {
    slot = [this, handler = std::move(handler)](bool ok) {
      const auto self = self_;
      handler(ok);
      if (--pending_ == 0) self_.reset();
    };
  }
  void* Tag(Completion& slot) {
    if (pending_++ == 0) self_ = this->shared_from_this();
    return &slot;
  }
  void Open(grpc::internal::AsyncReaderInterface<In>* reader,
            grpc::internal::AsyncWriterInterface<Out>* writer) {
    reader_ = reader;
    writer_ = writer;
    Define(read_, [this](bool ok) { OnRead(ok); });
    Define(written_, [this](bool ok) {
      writing_ = false;
      broken_ = broken_ || !ok;
      Advance();
    });
    Read();
    Advance();
  }
  void Ended(const grpc::Status& status) {
    const OnClose on_close = std::move(on_close_);
    Close();
    if (on_close) on_close(status);
  }

  virtual void EndOfInput() = 0;
  virtual void EndOutput(bool broken) = 0;
  virtual void Abort() = 0;

 private:
  void Read() {
    incoming_ = std::make_shared<In>();
    reader_->Read(incoming_.get(), Tag(read_));
  }
  void OnRead(bool ok) {
    if (!ok) return EndOfInput();
    const std::shared_ptr<const In> message = std::move(incoming_);
    // The answer goes out before the next read is set up, which keeps that off the critical path.
    if (const OnMessage on_message = on_message_) on_message(message);
    Read();
  }
  void Advance() {
    if (broken_) outbox_.clear();
    if (writer_ == nullptr || writing_) return;
    writing_ = closing_ || !outbox_.empty();
    if (!outbox_.empty()) {
      writer_->Write(*outbox_.front(), Tag(written_));
      outbox_.pop_front();
    } else if (closing_) {
      EndOutput(broken_);
    }
  }

  EventLoop& loop_;
  grpc::internal::AsyncReaderInterface<In>* reader_ = nullptr;
  grpc::internal::AsyncWriterInterface<Out>* writer_ = nullptr;
  OnMessage on_message_;
  OnClose on_close_;
  Completion read_;
  Completion written_;
  std::shared_ptr<In> incoming_;
  std::deque<std::shared_ptr<const Out>> outbox_;
  bool writing_ = false;
  bool broken_ = false;
  bool closing_ = false;
  int pending_ = 0;
  std::shared_ptr<Stream> self_;
};

template <typename In, typename Out>
class ClientStream : public Stream<In, Out> {
 public:
  using Stream<In, Out>::Stream;

  // `prepare(context)` calls a stub's PrepareAsync method.
  template <typename Prepare>
  void Start(Prepare prepare) {
    this->Define(started_,
                 [this](bool ok) { ok ? this->Open(call_.get(), call_.get()) : EndOfInput(); });
    this->Define(half_closed_, [](bool) {});
    this->Define(finished_, [this](bool) { this->Ended(status_); });
    call_ = prepare(&context_);
    call_->StartCall(this->Tag(started_));
  }
  std::shared_ptr<const grpc::AuthContext> peer() const override { return context_.auth_context(); }

 private:
  void EndOfInput() override {
    finishing_ = true;
    call_->Finish(&status_, this->Tag(finished_));
  }
  void EndOutput(bool broken) override {
    if (!broken && !finishing_) call_->WritesDone(this->Tag(half_closed_));
  }
  void Abort() override { context_.TryCancel(); }

  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<Out, In>> call_;
  grpc::Status status_;
  bool finishing_ = false;
  Completion started_;
  Completion half_closed_;
  Completion finished_;
};

template <typename In, typename Out>
class ServerStream : public Stream<In, Out> {
 public:
  using Stream<In, Out>::Stream;

  // `request(context, call, tag)` calls a service's Request method. `on_call` learns of a caller.
  template <typename Request>
  void Start(Request request, std::function<void(std::shared_ptr<Stream<In, Out>>)> on_call) {
    this->Define(called_, [this, on_call = std::move(on_call)](bool ok) {
      if (!ok) return;
      this->Open(&call_, &call_);
      on_call(this->shared_from_this());
    });
    this->Define(finished_, [](bool) {});
    request(&context_, &call_, this->Tag(called_));
  }
  std::shared_ptr<const grpc::AuthContext> peer() const override { return context_.auth_context(); }

 private:
  void EndOfInput() override { this->Ended(grpc::Status::OK); }
  void EndOutput(bool /*broken*/) override { call_.Finish(grpc::Status::OK, this->Tag(finished_)); }
  void Abort() override { context_.TryCancel(); }

  grpc::ServerContext context_;
  grpc::ServerAsyncReaderWriter<Out, In> call_{&context_};
  Completion called_;
  Completion finished_;
};

}  // namespace esdacd
