#include "node/server.h"

#include <grpcpp/alarm.h>
#include <grpcpp/server.h>
#include <unistd.h>

#include <csignal>
#include <future>

#include "common/base/clock.h"
#include "common/base/lock.h"
#include "common/service/exposition.h"
#include "esdacd/v1/node.grpc.pb.h"
#include "node/node.h"

namespace esdacd {
namespace {

// Answers on gRPC's and HTTP's threads from a snapshot, so that a reader never slows the solver.
class NodeService : public v1::Node::Service {
 public:
  NodeService(const Security& security, const JobStore& store)
      : security_(security), store_(store) {}

  void Publish(v1::NodeMetricsReply snapshot) {
    const Lock lock(mutex_);
    snapshot_.Swap(&snapshot);
  }
  v1::NodeMetricsReply Snapshot() const {
    const Lock lock(mutex_);
    return snapshot_;
  }

  HttpReply Scrape(const HttpRequest& request) const {
    const v1::NodeMetricsReply snapshot = Snapshot();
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
    grpc::Status allowed = AuthorizeReader(*context);
    if (allowed.ok()) *reply = Snapshot();
    return allowed;
  }

  grpc::Status GetResult(grpc::ServerContext* context, const v1::NodeResultRequest* request,
                         v1::Outcome* reply) override {
    if (grpc::Status allowed = AuthorizeReader(*context); !allowed.ok()) return allowed;
    const std::optional<v1::JobResult> result = store_.LoadResult(request->job_id());
    if (!result) return {grpc::NOT_FOUND, "this node has no result of that job"};
    *reply = result->outcome();
    return grpc::Status::OK;
  }

 private:
  grpc::Status AuthorizeReader(const grpc::ServerContext& context) const {
    return Authorize(security_, context.auth_context().get(), {"analyst", "viewer"});
  }

  const Security& security_;
  const JobStore& store_;
  mutable absl::Mutex mutex_;
  v1::NodeMetricsReply snapshot_ ABSL_GUARDED_BY(mutex_);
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
                                     [&](auto snapshot) { service.Publish(std::move(snapshot)); });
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
  NodeService service(daemon.security, store);
  std::unique_ptr<HttpServer> http;
  if (!daemon.http.address.empty()) {
    http = std::make_unique<HttpServer>(
        daemon.http, daemon.security.insecure,
        HttpRoutes{
            {"/metrics", [&](const HttpRequest& request) { return service.Scrape(request); }}},
        [&] { return service.Snapshot().attached(); });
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
  AwaitShutdown(daemon.security, address, http.get());
  thread.Stop();
  ended.get();
}

}  // namespace esdacd
