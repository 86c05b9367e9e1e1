// Certificate revocation lists, and those that this process has learnt of.
//
// An entry names a certificate by its serial number, as usual. One from `esdacd certs revoke` names
// a holder instead, and covers all that were issued to it until then, even those of which the CA
// has no record.
#pragma once

#include "common/service/tls/certificate.h"

namespace esdacd {

using RevocationList = std::unique_ptr<X509_CRL, FreeWith<X509_CRL_free>>;
using Serial = std::unique_ptr<ASN1_INTEGER, FreeWith<ASN1_INTEGER_free>>;

inline constexpr const char* kRevocationFile = "/crl.pem";

Serial SerialOfHolder(const Identity& holder);
std::vector<RevocationList> ParseRevocations(std::string_view pem);
// The Unix time of the holder's latest entry; 0 if it has none.
double RevokedAt(X509_CRL* list, const Identity& holder);

// These are thread-safe.

// Takes in the lists that a CA of `tls_dir` has signed, unless it knows a later one of that CA. It
// reports one that is damaged, from another CA or out of date, by the name of its `source`.
void LearnRevocations(std::string_view pem, const std::string& source, const std::string& tls_dir);
// Those in the folder's crl.pem, if it has one.
void LearnOwnRevocations(const std::string& tls_dir);
// Reports on those that it has taken in, as time passes and ca.pem changes.
void RecheckRevocations(const std::string& tls_dir);
// What the last reports were about, until their sources are mended. Empty if all is well.
std::string RevocationTrouble();
// All that it has taken in, as PEM.
std::string KnownRevocations();
// A daemon's copy of those, which outlasts its restart.
void KeepRevocations(const std::string& state_dir);
void RecallRevocations(const std::string& state_dir, const std::string& tls_dir);
// Whether the holder's certificate, which comes first, or a CA above it is on a list.
bool IsRevoked(std::string_view chain_pem);

}  // namespace esdacd
