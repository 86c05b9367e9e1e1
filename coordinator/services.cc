#include "coordinator/services.h"

#include <absl/strings/str_replace.h>

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/service/log.h"
#include "common/service/tls/certificate_watch.h"
#include "common/service/tls/revocation.h"
#include "esdacd/v1/coordinator.grpc.pb.h"

namespace esdacd {
namespace {

using grpc::ServerContext;
using grpc::Status;

constexpr absl::Duration kWatchPeriod = absl::Milliseconds(200);

struct NotYours : std::runtime_error {
  using std::runtime_error::runtime_error;
};

Status Guarded(const std::function<void()>& work) {
  try {
    work();
    return Status::OK;
  } catch (const NotYours& error) {
    return {grpc::PERMISSION_DENIED, error.what()};
  } catch (const Cluster::NoSuchJob& error) {
    return {grpc::NOT_FOUND, error.what()};
  } catch (const Unavailable& error) {
    return {grpc::FAILED_PRECONDITION,
            Printable(std::string_view(error.what()).substr(0, kMostStatusBytes))};
  } catch (const Cluster::NameTaken& error) {
    return {error.same_folder ? grpc::ABORTED : grpc::ALREADY_EXISTS, error.what()};
  } catch (const std::exception& error) {
    return {IsBadInput(error) ? grpc::INVALID_ARGUMENT : grpc::RESOURCE_EXHAUSTED,
            Printable(std::string_view(error.what()).substr(0, kMostStatusBytes))};
  }
}

bool Ended(const v1::JobStatus& status) { return status.state() > v1::JobStatus::RUNNING; }

class CoordinatorService : public v1::Coordinator::Service {
 public:
  CoordinatorService(Cluster& cluster, const Security& security)
      : cluster_(cluster), security_(security) {}

  Status SubmitJob(ServerContext* context, const v1::Job* job, v1::JobId* reply) override {
    return Change(*context, [&] { reply->set_id(cluster_.Submit(*job, Caller(*context).name)); });
  }
  Status CancelJob(ServerContext* context, const v1::JobId* job, v1::JobStatus* reply) override {
    return Change(*context, [&] {
      CheckOwner(*context, job->id());
      cluster_.Cancel(job->id(), Caller(*context).name);
      *reply = cluster_.Status(job->id());
    });
  }
  Status DeleteJobs(ServerContext* context, const v1::DeleteRequest* request,
                    v1::JobIds* reply) override {
    return Change(*context, [&] {
      for (const std::string& id : request->ids()) CheckOwner(*context, id);
      *reply = cluster_.Delete(*request, Caller(*context));
    });
  }
  Status ForgetNode(ServerContext* context, const v1::NodeInfo* node,
                    v1::NodeList* reply) override {
    return Change(*context, [&] {
      cluster_.Forget(node->name());
      *reply = cluster_.Nodes();
    });
  }
  Status ChangeSites(ServerContext* context, const v1::SiteChange* change,
                     v1::JobStatus* reply) override {
    return Change(*context, [&] {
      CheckOwner(*context, change->id());
      cluster_.ChangeSites(*change, Caller(*context).name);
      *reply = cluster_.Status(change->id());
    });
  }
  Status GetEstimate(ServerContext* context, const v1::EstimateRequest* request,
                     v1::Estimate* reply) override {
    return ReadJob(*context, request->id(), [&] {
      *reply = cluster_.Estimate(request->id());
      cluster_.reads().NoteFollowing(request->id(), Caller(*context).name, "estimates");
    });
  }
  Status ListJobs(ServerContext* context, const v1::ListRequest* request,
                  v1::JobList* reply) override {
    return Read(*context, [&] { *reply = JobsFor(Caller(*context), request->limit()); });
  }
  Status ListNodes(ServerContext* context, const v1::ListRequest* /*request*/,
                   v1::NodeList* reply) override {
    return Read(*context, [&] { *reply = cluster_.Nodes(); });
  }
  Status GetStatus(ServerContext* context, const v1::JobId* job, v1::JobStatus* reply) override {
    return ReadJob(*context, job->id(), [&] { *reply = cluster_.Status(job->id()); });
  }
  Status GetMetrics(ServerContext* context, const v1::MetricsRequest* request,
                    v1::History* reply) override {
    return ReadJob(*context, request->id(), [&] { *reply = cluster_.History(*request); });
  }

  Status WatchMetrics(ServerContext* context, const v1::JobId* job,
                      grpc::ServerWriter<v1::JobStatus>* writer) override {
    return ReadJob(*context, job->id(), [&] {
      std::string last;
      for (absl::Duration wait; !context->IsCancelled(); wait = kWatchPeriod) {
        const v1::JobStatus status = cluster_.AwaitEnd(job->id(), wait);
        const std::string bytes = status.SerializeAsString();
        if ((std::exchange(last, bytes) != bytes && !writer->Write(status)) || Ended(status))
          return;
      }
    });
  }

  Status GetResult(ServerContext* context, const v1::ResultRequest* request,
                   v1::Outcome* reply) override {
    bool ended = false;
    const Status status = ReadJob(*context, request->id(), [&] {
      ended = Ended(cluster_.Status(request->id()));
      while (!ended && request->wait() && !context->IsCancelled()) {
        ended = Ended(cluster_.AwaitEnd(request->id(), kWatchPeriod));
      }
      if (!ended || context->IsCancelled()) return;
      cluster_.reads().Note(request->id(), Caller(*context).name, "the result");
      // As unknown fields it passes unparsed, which for a wide model is much faster.
      if (!v1::Outcome::GetReflection()->MutableUnknownFields(reply)->ParseFromString(
              cluster_.OutcomeBytes(request->id())))
        Fail("the coordinator's database holds a damaged record");
    });
    return ended || !status.ok() ? status
                                 : Status(grpc::FAILED_PRECONDITION, "the job has not ended");
  }

 private:
  Status Read(ServerContext& context, const std::function<void()>& work) const {
    const RevocableCall revocable(context);
    const Status allowed = AuthorizeReader(security_, context);
    return allowed.ok() ? Guarded(work) : allowed;
  }
  Status ReadJob(ServerContext& context, const std::string& id,
                 const std::function<void()>& work) const {
    return Read(context, [&] {
      CheckOwner(context, id);
      work();
    });
  }
  Status Change(const ServerContext& context, const std::function<void()>& work) const {
    const Status allowed = AuthorizeAnalyst(security_, context);
    return allowed.ok() ? Guarded(work) : allowed;
  }

  void CheckOwner(const ServerContext& context, const std::string& id) const {
    if (cluster_.private_jobs() && !Caller(context).MayHandle(cluster_.Status(id).submitter()))
      throw NotYours(kNotYours);
  }
  v1::JobList JobsFor(const Caller& caller, uint32_t limit) const {
    if (!cluster_.private_jobs() || caller.is_admin) return cluster_.Jobs(limit);
    v1::JobList own;
    for (v1::JobList all = cluster_.Jobs(UINT32_MAX); v1::JobStatus & job : *all.mutable_jobs()) {
      if (caller.MayHandle(job.submitter()) &&
          std::cmp_less(own.jobs_size(), limit == 0 ? kJobsListed : limit))
        *own.add_jobs() = std::move(job);
    }
    return own;
  }

  Cluster& cluster_;
  const Security& security_;
};

// Checks a node's description of itself, and fills in its host where it gave none.
void Complete(v1::NodeInfo& info, const std::string& peer) {
  CheckName("a node's name", info.name());
  for (const std::string& dataset : info.datasets()) CheckName("a dataset's name", dataset);
  Address address = Address::Parse("the node's address", info.address());
  if (address.IsWildcard()) {
    // gRPC gives a URI, such as ipv6:%5B::1%5D:4000.
    const std::string seen =
        absl::StrReplaceAll(peer.substr(peer.find(':') + 1), {{"%5B", "["}, {"%5D", "]"}});
    address.host = Address::Parse("the node's own address (give it --advertise)", seen).host;
  }
  info.set_address(address.Text());
}

class RegistryService : public v1::Registry::Service {
 public:
  RegistryService(Cluster& cluster, const Security& security)
      : cluster_(cluster), security_(security) {}

  Status Attach(ServerContext* context,
                grpc::ServerReaderWriter<v1::Order, v1::Report>* stream) override {
    const RevocableCall revocable(*context);
    v1::Report report;
    stream->Read(&report);
    v1::NodeInfo info = report.node();
    Status status = Authorize(security_, context->auth_context().get(), {"node"}, info.name());
    std::shared_ptr<Session> session;
    if (status.ok()) {
      status = Guarded([&] {
        Complete(info, context->peer());
        session = cluster_.Attach(info);
      });
    }
    if (!status.ok()) {
      Log(Level::kWarning, "refused a node from {}: {}", context->peer(), status.error_message());
      return status;
    }
    std::thread writer([&] {
      std::string told;
      while (std::optional<v1::Order> order = cluster_.NextOrder(*session)) {
        if (std::string known = KnownRevocations(); known != told)
          order->set_revocations(told = std::move(known));
        if (!stream->Write(*order)) break;
      }
      context->TryCancel();
    });
    while (stream->Read(&report)) {
      status = Guarded([&] { cluster_.OnReport(*session, std::exchange(report, {})); });
      if (!status.ok()) Log(Level::kError, "{}", status.error_message());
    }
    cluster_.Detach(*session);
    writer.join();
    return Status::OK;
  }

 private:
  Cluster& cluster_;
  const Security& security_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeCoordinatorService(Cluster& cluster, const Security& security) {
  return std::make_unique<CoordinatorService>(cluster, security);
}

std::unique_ptr<grpc::Service> MakeRegistryService(Cluster& cluster, const Security& security) {
  return std::make_unique<RegistryService>(cluster, security);
}

}  // namespace esdacd
