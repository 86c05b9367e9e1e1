#include "node/server.h"

#include <grpcpp/alarm.h>
#include <grpcpp/server.h>
#include <unistd.h>

#include <csignal>
#include <future>

#include "common/base/clock.h"
#include "common/base/lock.h"
#include "common/base/text.h"
#include "common/service/access.h"
#include "common/service/exposition.h"
#include "common/service/tls/certificate_watch.h"
#include "common/service/tls/revocation.h"
#include "esdacd/v1/node.grpc.pb.h"
#include "node/node.h"

namespace esdacd {
namespace {

constexpr absl::Duration kWatchPatience = absl::Milliseconds(500);

// Answers on gRPC's and HTTP's threads from a snapshot, so that a reader never slows the solver.
class NodeService : public v1::Node::Service {
 public:
  NodeService(const DaemonOptions& options, const JobStore& store)
      : security_(options.security), store_(store), reads_(options.state_dir) {}

  void Publish(Node::Snapshot snapshot) {
    const Lock lock(mutex_);
    std::swap(snapshot_, snapshot);
    published_.notify_all();
  }
  v1::NodeMetricsReply Metrics() const {
    const Lock lock(mutex_);
    return snapshot_.metrics;
  }

  HttpReply Scrape(const HttpRequest& request) const {
    const v1::NodeMetricsReply snapshot = Metrics();
    Exposition page;
    page.Add("coordinator_attached", "1 if the coordinator has accepted this node.", {},
             snapshot.attached() ? 1 : 0);
    for (const v1::NodeMetrics& job : snapshot.jobs()) {
      if (request.trusted) page.AddNode(job);
    }
    return page.Reply();
  }

  grpc::Status GetMetrics(grpc::ServerContext* context, const v1::NodeMetricsRequest* /*request*/,
                          v1::NodeMetricsReply* reply) override {
    if (grpc::Status allowed = AuthorizeReader(security_, *context); !allowed.ok()) return allowed;
    const Caller caller(*context);
    const Lock lock(mutex_);
    *reply = snapshot_.metrics;
    reply->clear_jobs();
    for (const v1::NodeMetrics& job : snapshot_.metrics.jobs()) {
      if (MaySee(caller, job.job_id())) *reply->add_jobs() = job;
    }
    return grpc::Status::OK;
  }

  grpc::Status GetResult(grpc::ServerContext* context, const v1::NodeResultRequest* request,
                         v1::Outcome* reply) override {
    if (grpc::Status allowed = AuthorizeReader(security_, *context); !allowed.ok()) return allowed;
    const std::optional<v1::JobResult> result = store_.LoadResult(request->job_id());
    if (!result) return {grpc::NOT_FOUND, "this node has no result of that job"};
    const Caller caller(*context);
    if (result->has_owner() && !caller.MayHandle(result->owner()))
      return {grpc::PERMISSION_DENIED, kNotYours};
    reads_.Note(request->job_id(), caller.name, "the result");
    *reply = result->outcome();
    return grpc::Status::OK;
  }

  grpc::Status GetEstimate(grpc::ServerContext* context, const v1::EstimateRequest* request,
                           v1::Estimate* reply) override {
    const grpc::Status allowed = AuthorizeReader(security_, *context);
    return allowed.ok()
               ? FindEstimate(Caller(*context), request->id(), absl::ZeroDuration(), *reply)
               : allowed;
  }

  grpc::Status WatchEstimate(grpc::ServerContext* context, const v1::EstimateRequest* request,
                             grpc::ServerWriter<v1::Estimate>* writer) override {
    const RevocableCall revocable(*context);
    if (grpc::Status allowed = AuthorizeReader(security_, *context); !allowed.ok()) return allowed;
    const Caller caller(*context);
    std::string last;
    for (absl::Duration wait; !context->IsCancelled(); wait = kWatchPatience) {
      v1::Estimate estimate;
      grpc::Status found = FindEstimate(caller, request->id(), wait, estimate);
      if (found.error_code() == grpc::PERMISSION_DENIED) return found;
      if (found.error_code() == grpc::NOT_FOUND)
        return wait == absl::ZeroDuration() ? found : grpc::Status::OK;
      const std::string bytes = estimate.SerializeAsString();
      if (found.ok() && std::exchange(last, bytes) != bytes && !writer->Write(estimate)) break;
    }
    return grpc::Status::CANCELLED;
  }

 private:
  bool MaySee(const Caller& caller, const std::string& id) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    const auto owner = snapshot_.owners.find(id);
    return owner == snapshot_.owners.end() || caller.MayHandle(owner->second);
  }

  // Once there is a new snapshot, or after `wait`.
  grpc::Status FindEstimate(const Caller& caller, const std::string& id, absl::Duration wait,
                            v1::Estimate& estimate) {
    Lock lock(mutex_);
    published_.wait_for(lock, absl::ToChronoMilliseconds(wait));
    if (snapshot_.metrics.name().empty())
      return {grpc::FAILED_PRECONDITION, "this node is starting"};
    if (!MaySee(caller, id)) return {grpc::PERMISSION_DENIED, kNotYours};
    const auto found = snapshot_.estimates.find(id);
    if (found == snapshot_.estimates.end())
      return {grpc::NOT_FOUND, "this node runs no live job of that id"};
    if (const std::optional<v1::Estimate>& held = found->second) {
      estimate = *held;
      reads_.NoteFollowing(id, caller.name, "estimates");
      return grpc::Status::OK;
    }
    std::string why = "this node has no estimate yet";
    for (const v1::NodeMetrics& job : snapshot_.metrics.jobs()) {
      if (job.job_id() == id && !job.problem().empty()) why += ": " + job.problem();
    }
    return {grpc::FAILED_PRECONDITION, Printable(why.substr(0, kMostStatusBytes))};
  }

  const Security& security_;
  const JobStore& store_;
  ReadLog reads_;
  mutable absl::Mutex mutex_;
  Node::Snapshot snapshot_ ABSL_GUARDED_BY(mutex_);
  Signal published_;
};

// The life of the event loop's thread.
class NodeThread {
 public:
  NodeThread(grpc::ServerCompletionQueue& queue, v1::Peer::AsyncService& peers,
             grpc::Server& server)
      : queue_(queue), peers_(peers), server_(server), loop_(queue) {
    alarm_.Set(&queue, gpr_inf_future(GPR_CLOCK_MONOTONIC), &on_stop_);
  }

  // Callable from any thread.
  void Stop() { alarm_.Cancel(); }

  void Run(const NodeOptions& options, const JobStore& store, const std::string& address,
           RelayLink* relay, NodeService& service) {
    std::exception_ptr failure;
    try {
      node_ = std::make_unique<Node>(loop_, options, store, address, relay,
                                     std::bind_front(&NodeService::Publish, &service));
      AwaitCall();
      while (!stopped_) node_->Step();
    } catch (const std::exception&) {
      failure = std::current_exception();
      kill(getpid(), SIGTERM);
    }
    node_.reset();
    Drain();
    if (failure) std::rethrow_exception(failure);
  }

 private:
  void AwaitCall() {
    std::make_shared<ServerStream<v1::Frame, v1::Frame>>(loop_)->Start(
        [this](auto* context, auto* call, void* tag) {
          peers_.RequestExchange(context, call, &queue_, &queue_, tag);
        },
        [this](const std::shared_ptr<PeerStream>& stream) {
          if (!node_) return stream->Cancel();
          node_->OnCall(stream);
          AwaitCall();
        });
  }

  // The server's shutdown waits for calls, which end only while the queue is served.
  void Drain() {
    const auto shutdown = std::async(
        std::launch::async, [this] { server_.Shutdown(std::chrono::system_clock::now()); });
    while (loop_.open_streams() > 0 || !stopped_ ||
           shutdown.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
      loop_.Poll(SteadyTime() + absl::Milliseconds(2));
    }
    queue_.Shutdown();
    loop_.Poll(SteadyTime() + absl::Seconds(1));
  }

  grpc::ServerCompletionQueue& queue_;
  v1::Peer::AsyncService& peers_;
  grpc::Server& server_;
  EventLoop loop_;
  std::unique_ptr<Node> node_;
  bool stopped_ = false;
  Completion on_stop_ = [this](bool) { stopped_ = true; };
  grpc::Alarm alarm_;
};

}  // namespace

void ServeNode(const NodeOptions& options) {
  const DaemonOptions& daemon = options.daemon;
  StartDaemon(daemon, "node", options.name);
  const Descriptor lock = LockFolder(daemon.state_dir);
  if (options.relay) CheckSecurity(daemon.security, *options.relay);
  CheckSecurity(daemon.security, options.coordinator);
  const JobStore store(daemon.state_dir);
  NodeService service(daemon, store);
  std::unique_ptr<HttpServer> http;
  if (!daemon.http.address.empty()) {
    http = std::make_unique<HttpServer>(
        daemon.http, daemon.security.insecure,
        HttpRoutes{
            {"/metrics", [&](const HttpRequest& request) { return service.Scrape(request); }}},
        [&] { return service.Metrics().attached(); });
  }
  v1::Peer::AsyncService peers;
  grpc::ServerBuilder builder;
  builder.RegisterService(&peers).RegisterService(&service);
  const std::unique_ptr<grpc::ServerCompletionQueue> queue = builder.AddCompletionQueue();
  Address address = Address::Parse("--listen", daemon.listen);
  const std::unique_ptr<grpc::Server> server =
      Serve(builder, address, daemon.security,
            {v1::Node::service_full_name(), v1::Peer::service_full_name()});
  const std::string advertised = !options.advertise.empty() ? options.advertise
                                 : address.IsWildcard()     ? Address{"", address.port}.Text()
                                                            : address.Text();
  std::unique_ptr<RelayLink> relay;
  if (options.relay) {
    relay = std::make_unique<RelayLink>(
        *options.relay, daemon.security, options.name,
        address.IsWildcard() ? Address{"127.0.0.1", address.port} : address);
  }
  NodeThread thread(*queue, peers, *server);
  auto ended = std::async(std::launch::async,
                          [&] { thread.Run(options, store, advertised, relay.get(), service); });
  AwaitShutdown(daemon, address, http.get());
  thread.Stop();
  ended.get();
}

}  // namespace esdacd
