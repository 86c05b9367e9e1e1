#include "common/service/tls/revocation.h"

#include <absl/base/thread_annotations.h>
#include <absl/strings/str_split.h>
#include <openssl/err.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <map>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/lock.h"
#include "common/base/text.h"
#include "common/service/log.h"

namespace esdacd {
namespace {

struct KnownLists {
  absl::Mutex mutex;
  std::vector<RevocationList> lists ABSL_GUARDED_BY(mutex);
  std::string pem ABSL_GUARDED_BY(mutex);
  // As it was last written to the state folder.
  std::string kept ABSL_GUARDED_BY(mutex);
  // The CAs in the --tls-dir.
  std::vector<Certificate> authorities ABSL_GUARDED_BY(mutex);
  // By source.
  std::map<std::string, std::string> troubles ABSL_GUARDED_BY(mutex);
};

KnownLists& Known() {
  // Threads may use it while the process ends.
  static auto* known = new KnownLists;
  return *known;
}

// The time of its latest entry with that number; 0 if there is none.
double ListedAt(X509_CRL* list, const ASN1_INTEGER* serial) {
  double latest = 0;
  for (int i = 0; i < sk_X509_REVOKED_num(X509_CRL_get_REVOKED(list)); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(X509_CRL_get_REVOKED(list), i);
    if (ASN1_INTEGER_cmp(X509_REVOKED_get0_serialNumber(entry), serial) == 0)
      latest = std::max(latest, UnixTimeOf(X509_REVOKED_get0_revocationDate(entry)));
  }
  return latest;
}

auto Recency(X509_CRL* list) {
  return std::pair(UnixTimeOf(X509_CRL_get0_lastUpdate(list)),
                   sk_X509_REVOKED_num(X509_CRL_get_REVOKED(list)));
}

bool IsSignedByOneOf(X509_CRL* list, const std::vector<Certificate>& authorities) {
  const bool trusted = std::ranges::any_of(authorities, [&](const Certificate& authority) {
    return X509_NAME_cmp(X509_get_subject_name(authority.get()), X509_CRL_get_issuer(list)) == 0 &&
           X509_CRL_verify(list, X509_get0_pubkey(authority.get())) == 1;
  });
  ERR_clear_error();
  return trusted;
}

bool IsOnList(X509_CRL* list, X509* certificate) {
  const double issued = UnixTimeOf(X509_get0_notBefore(certificate)) + kGraceSeconds;
  return X509_NAME_cmp(X509_CRL_get_issuer(list), X509_get_issuer_name(certificate)) == 0 &&
         (ListedAt(list, X509_get0_serialNumber(certificate)) > 0 ||
          RevokedAt(list, IdentityOf(certificate)) >= issued);
}

std::vector<Certificate> AuthoritiesIn(const std::string& tls_dir) {
  std::vector<Certificate> authorities = ReadCertificates(tls_dir + kCaFile);
  // An intermediate CA follows the holder's own certificate.
  for (Certificate& link : ReadCertificates(tls_dir + kCertificateFile)) {
    if (X509_check_ca(link.get()) != 0) authorities.push_back(std::move(link));
  }
  return authorities;
}

// These two return what is wrong, as the end of a sentence.
std::string TakeInList(RevocationList list, KnownLists& known)
    ABSL_EXCLUSIVE_LOCKS_REQUIRED(known.mutex) {
  const auto held = std::ranges::find_if(known.lists, [&](const RevocationList& other) {
    return X509_CRL_cmp(other.get(), list.get()) == 0;
  });
  const bool is_held = held != known.lists.end() && X509_CRL_match(held->get(), list.get()) == 0;
  if (!is_held && !IsSignedByOneOf(list.get(), known.authorities))
    return "is not signed by a CA in ca.pem, and is not used; if an intermediate signed it, add "
           "that to ca.pem";
  if (held != known.lists.end() && Recency(held->get()) > Recency(list.get()))
    return "is older than the list in force, and is not used; replace it with the CA's latest";
  const ASN1_TIME* next = X509_CRL_get0_nextUpdate(list.get());
  std::string trouble;
  if (next != nullptr && X509_cmp_current_time(next) < 0)
    trouble = fmt::format(
        "has been out of date since {}; its entries still hold, but get a new one from the CA",
        DateText(next));
  if (is_held) return trouble;
  (held != known.lists.end() ? *held : known.lists.emplace_back()) = std::move(list);
  known.pem.clear();
  for (const RevocationList& one : known.lists)
    known.pem += PemOf([&](BIO* bio) { return PEM_write_bio_X509_CRL(bio, one.get()); });
  return trouble;
}

std::string TakeInLists(std::string_view pem, const std::string& tls_dir) {
  std::vector<RevocationList> offered = ParseRevocations(pem);
  const std::vector<std::string> pieces = absl::StrSplit(ForAbsl(pem), "-----BEGIN X509 CRL");
  std::string trouble;
  if (offered.empty() || offered.size() + 1 != pieces.size())
    trouble = "is damaged, or is not a revocation list in PEM; copy it again";
  KnownLists& known = Known();
  const Lock lock(known.mutex);
  known.authorities = AuthoritiesIn(tls_dir);
  for (RevocationList& list : offered) {
    if (std::string found = TakeInList(std::move(list), known); trouble.empty())
      trouble = std::move(found);
  }
  return trouble;
}

void NoteTrouble(const std::string& source, const std::string& trouble) {
  KnownLists& known = Known();
  const Lock lock(known.mutex);
  if (std::exchange(known.troubles[source], trouble) != trouble && !trouble.empty())
    LogOrWarn(trouble);
}

}  // namespace

Serial SerialOfHolder(const Identity& holder) {
  // Longer than those of certificates from `esdacd certs`, and within X.509's twenty bytes.
  constexpr int kBytes = 19;
  const std::string uri = holder.Uri();
  std::array<uint8_t, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const uint8_t*>(uri.data()), uri.size(), digest.data());
  const std::unique_ptr<BIGNUM, FreeWith<BN_free>> number(
      BN_bin2bn(digest.data(), kBytes, nullptr));
  return Serial(BN_to_ASN1_INTEGER(number.get(), nullptr));
}

std::vector<RevocationList> ParseRevocations(std::string_view pem) {
  std::vector<RevocationList> lists;
  const Bio bio = ReadOnlyBio(pem.empty() ? "" : pem);
  while (X509_CRL* list = PEM_read_bio_X509_CRL(bio.get(), nullptr, nullptr, nullptr))
    lists.emplace_back(list);
  ERR_clear_error();
  return lists;
}

double RevokedAt(X509_CRL* list, const Identity& holder) {
  return ListedAt(list, SerialOfHolder(holder).get());
}

void LearnRevocations(std::string_view pem, const std::string& source, const std::string& tls_dir) {
  const std::string trouble = TakeInLists(pem, tls_dir);
  NoteTrouble(source, trouble.empty() ? "" : source + " " + trouble);
}

void LearnOwnRevocations(const std::string& tls_dir) {
  const std::string path = tls_dir + kRevocationFile;
  if (std::error_code absent; !std::filesystem::exists(path, absent)) return NoteTrouble(path, "");
  try {
    LearnRevocations(ReadFile(path), path, tls_dir);
  } catch (const Error& error) {
    NoteTrouble(path, error.what());
  }
}

void RecheckRevocations(const std::string& tls_dir) {
  if (const std::string pem = KnownRevocations(); !pem.empty())
    LearnRevocations(pem, "the revocation list in force", tls_dir);
}

std::string RevocationTrouble() {
  KnownLists& known = Known();
  const Lock lock(known.mutex);
  std::vector<std::string> all;
  for (const auto& [source, trouble] : known.troubles) {
    if (!trouble.empty()) all.push_back(trouble);
  }
  return absl::StrJoin(all, "; ");
}

std::string KnownRevocations() {
  KnownLists& known = Known();
  const Lock lock(known.mutex);
  return known.pem;
}

void KeepRevocations(const std::string& state_dir) {
  KnownLists& known = Known();
  const Lock lock(known.mutex);
  if (state_dir.empty() || std::exchange(known.kept, known.pem) == known.pem) return;
  try {
    WriteFile(state_dir + kRevocationFile, known.pem);
  } catch (const Error& error) {
    Log(Level::kError, "{}", error.what());
  }
}

void RecallRevocations(const std::string& state_dir, const std::string& tls_dir) {
  const std::string path = state_dir + kRevocationFile;
  if (std::error_code absent; state_dir.empty() || !std::filesystem::exists(path, absent)) return;
  // The next list replaces this copy, so there is nothing for an operator to mend.
  if (const std::string trouble = TakeInLists(ReadFile(path), tls_dir); !trouble.empty())
    Log(Level::kWarning, "{} {}", path, trouble);
}

bool IsRevoked(std::string_view chain_pem) {
  KnownLists& known = Known();
  const Lock lock(known.mutex);
  if (known.lists.empty()) return false;
  const std::vector<Certificate> shown = ParseCertificates(chain_pem);
  if (shown.empty()) return false;
  std::vector<X509*> chain;
  chain.reserve(shown.size());
  for (const Certificate& link : shown) chain.push_back(link.get());
  // A peer need not show the CAs that this end has itself.
  for (size_t i = 0; i < chain.size(); ++i) {
    for (const Certificate& authority : known.authorities) {
      if (X509_check_issued(authority.get(), chain[i]) == X509_V_OK &&
          std::ranges::count(chain, authority.get()) == 0)
        chain.push_back(authority.get());
    }
  }
  // A resumed session shows no chain, so its intermediate could not be checked.
  if (std::ranges::none_of(
          chain, [&](X509* link) { return X509_check_issued(link, chain[0]) == X509_V_OK; }))
    return true;
  return std::ranges::any_of(known.lists, [&](const RevocationList& list) {
    return std::ranges::any_of(chain, [&](X509* link) { return IsOnList(list.get(), link); });
  });
}

}  // namespace esdacd
