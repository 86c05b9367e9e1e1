#include "common/service/tls/certificate_watch.h"

#include <absl/container/flat_hash_set.h>

#include <atomic>
#include <cmath>

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/lock.h"
#include "common/service/log.h"
#include "common/service/rpc.h"
#include "common/service/tls/revocation.h"

namespace esdacd {
namespace {

constexpr double kDaySeconds = 86400;
constexpr double kDaysOfNotice = 30;

std::atomic<double> own_expiry = 0;

struct OpenCalls {
  absl::Mutex mutex;
  absl::flat_hash_set<grpc::ServerContext*> contexts ABSL_GUARDED_BY(mutex);
};

OpenCalls& Calls() {
  static auto* calls = new OpenCalls;
  return *calls;
}

void EndRevokedCalls() {
  OpenCalls& calls = Calls();
  const Lock lock(calls.mutex);
  for (grpc::ServerContext* context : calls.contexts) {
    if (IsRevokedPeer(context->auth_context().get())) context->TryCancel();
  }
}

}  // namespace

void WatchCertificates(const std::string& tls_dir) {
  static std::string last_note;
  static std::string last_revocations;
  std::string note;
  try {
    LearnOwnRevocations(tls_dir);
    RecheckRevocations(tls_dir);
    own_expiry = ExpiryOf(tls_dir);
    note = NoteOnExpiry(own_expiry);
    if (!note.empty())
      note = fmt::format("the {}; renew {}/cert.pem with `esdacd certs`", note, tls_dir);
  } catch (const Error& error) {
    note = error.what();
  }
  // The number of days in it changes once a day.
  if (std::exchange(last_note, note) != note && !note.empty())
    Log(OwnCertificateHasExpired() ? Level::kError : Level::kWarning, "{}", note);
  if (std::string revocations = KnownRevocations(); revocations != last_revocations) {
    last_revocations = std::move(revocations);
    Log(Level::kInfo, "a list of revoked certificates is in force");
    EndRevokedCalls();
  }
}

double OwnExpiry() { return own_expiry; }

bool OwnCertificateHasExpired() { return own_expiry > 0 && own_expiry <= UnixTime(); }

std::string NoteOnExpiry(double expiry) {
  const double days = (expiry - UnixTime()) / kDaySeconds;
  if (expiry == 0 || days > kDaysOfNotice) return "";
  if (days <= 0) return "certificate has expired";
  return days < 1 ? "certificate expires within a day"
                  : fmt::format("certificate expires within {} days", std::ceil(days));
}

RevocableCall::RevocableCall(grpc::ServerContext& context) : context_(context) {
  // It is made on first use, which must not be on two threads at once.
  context.auth_context();
  OpenCalls& calls = Calls();
  const Lock lock(calls.mutex);
  calls.contexts.insert(&context);
}

RevocableCall::~RevocableCall() {
  OpenCalls& calls = Calls();
  const Lock lock(calls.mutex);
  calls.contexts.erase(&context_);
}

}  // namespace esdacd
