// Reads and checks X.509 certificates.
//
// A certificate names its holder by the URI esdacd:ROLE:NAME among its subject alternative names.
// A daemon's also has the DNS name ROLE.esdacd, which is what TLS checks in place of a host name.
#pragma once

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace esdacd {

template <auto Free>
struct FreeWith {
  template <typename T>
  void operator()(T* object) const {
    Free(object);
  }
};
using Bio = std::unique_ptr<BIO, FreeWith<BIO_free_all>>;
using Certificate = std::unique_ptr<X509, FreeWith<X509_free>>;
using Key = std::unique_ptr<EVP_PKEY, FreeWith<EVP_PKEY_free>>;

// In a --tls-dir.
inline constexpr const char* kCaFile = "/ca.pem";
inline constexpr const char* kCertificateFile = "/cert.pem";
inline constexpr const char* kKeyFile = "/key.pem";

// Certificates from `esdacd certs` are valid from so long before their issue, for slow clocks.
inline constexpr int64_t kGraceSeconds = 86400;

// That of the process which serves a site's own function. Its name is the site's.
inline constexpr const char* kFunctionRole = "site-function";
// An analyst who may also handle the private jobs of others.
inline constexpr const char* kAdminRole = "admin";

struct Identity {
  std::string Uri() const;

  // Such as node or analyst. Empty if the certificate names none.
  std::string role;
  std::string name;
  bool expired = false;
};

Bio ReadOnlyBio(std::string_view bytes);
Certificate ReadCertificate(const std::string& path);
std::vector<Certificate> ReadCertificates(const std::string& path);
std::vector<Certificate> ParseCertificates(std::string_view pem);
Certificate ParseCertificate(std::string_view pem);
Key ReadKey(const std::string& path);
Identity IdentityOf(std::string_view pem);
Identity IdentityOf(const X509* certificate);
// Checks that a folder's cert.pem is in date, signed by its ca.pem, matched by its key.pem and
// fit for its role.
Identity CheckCredentials(const std::string& folder);
// The Unix time at which its cert.pem expires, or the CA that signed it, if that is sooner.
double ExpiryOf(const std::string& folder);
double UnixTimeOf(const ASN1_TIME* time);
std::string DateText(const ASN1_TIME* time);
// What `write` writes, where it returns 1.
std::string PemOf(const std::function<int(BIO*)>& write);
// Why a chain was not trusted. A date that is wrong may as well be the clock's.
std::string Distrust(X509_STORE_CTX* check);

}  // namespace esdacd
