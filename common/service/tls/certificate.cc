#include "common/service/tls/certificate.h"

#include <absl/strings/ascii.h>
#include <absl/time/clock.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <cmath>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr std::string_view kScheme = "esdacd:";
constexpr const char* kDateFormat = "%F %R UTC";

}  // namespace

std::string DateText(const ASN1_TIME* time) {
  return absl::FormatTime(kDateFormat, absl::UnixEpoch() + absl::Seconds(UnixTimeOf(time)),
                          absl::UTCTimeZone());
}

std::string Distrust(X509_STORE_CTX* check) {
  const int error = X509_STORE_CTX_get_error(check);
  const X509* culprit = X509_STORE_CTX_get_current_cert(check);
  const std::string clock =
      fmt::format("this machine's clock reads {}",
                  absl::FormatTime(kDateFormat, absl::Now(), absl::UTCTimeZone()));
  if (error == X509_V_ERR_CERT_NOT_YET_VALID) {
    return fmt::format("certificate is valid from {}, but {}; set the clock",
                       DateText(X509_get0_notBefore(culprit)), clock);
  }
  if (error == X509_V_ERR_CERT_HAS_EXPIRED) {
    return fmt::format(
        "certificate has expired on {}, and {}; renew it with `esdacd certs`, or set the clock",
        DateText(X509_get0_notAfter(culprit)), clock);
  }
  if (error == X509_V_ERR_INVALID_PURPOSE)
    return "certificate lacks serverAuth in its extendedKeyUsage";
  return fmt::format("certificate is from another CA ({})", X509_verify_cert_error_string(error));
}

std::string Identity::Uri() const {
  std::string uri = fmt::format("{}{}:", kScheme, role);
  for (const unsigned char c : name) {
    const bool plain = absl::ascii_isalnum(c) || c == '-' || c == '.' || c == '_';
    uri += plain ? std::string(1, static_cast<char>(c)) : fmt::format("%{:02X}", c);
  }
  return uri;
}

Bio ReadOnlyBio(std::string_view bytes) {
  return Bio(BIO_new_mem_buf(bytes.data(), static_cast<int>(bytes.size())));
}

Certificate ParseCertificate(std::string_view pem) {
  return Certificate(PEM_read_bio_X509(ReadOnlyBio(pem).get(), nullptr, nullptr, nullptr));
}

std::vector<Certificate> ParseCertificates(std::string_view pem) {
  const Bio bio = ReadOnlyBio(pem.empty() ? "" : pem);
  std::vector<Certificate> all;
  while (X509* found = PEM_read_bio_X509(bio.get(), nullptr, nullptr, nullptr))
    all.emplace_back(found);
  ERR_clear_error();
  return all;
}

std::vector<Certificate> ReadCertificates(const std::string& path) {
  std::vector<Certificate> all = ParseCertificates(ReadFile(path));
  if (all.empty()) Reject("{} is not a certificate in PEM", path);
  return all;
}

Certificate ReadCertificate(const std::string& path) {
  return std::move(ReadCertificates(path)[0]);
}

double UnixTimeOf(const ASN1_TIME* time) {
  tm parts{};
  ASN1_TIME_to_tm(time, &parts);
  return static_cast<double>(timegm(&parts));
}

double ExpiryOf(const std::string& folder) {
  const std::vector<Certificate> chain = ReadCertificates(folder + kCertificateFile);
  double expiry = INFINITY;
  for (const Certificate& link : chain)
    expiry = std::min(expiry, UnixTimeOf(X509_get0_notAfter(link.get())));
  for (const Certificate& authority : ReadCertificates(folder + kCaFile)) {
    if (X509_check_issued(authority.get(), chain.back().get()) == X509_V_OK)
      expiry = std::min(expiry, UnixTimeOf(X509_get0_notAfter(authority.get())));
  }
  return expiry;
}

std::string PemOf(const std::function<int(BIO*)>& write) {
  const Bio bio(BIO_new(BIO_s_mem()));
  if (write(bio.get()) != 1) Fail("OpenSSL failed: {}", ERR_error_string(ERR_get_error(), nullptr));
  std::string text(BIO_ctrl_pending(bio.get()), '\0');
  BIO_read(bio.get(), text.data(), static_cast<int>(text.size()));
  return text;
}

Key ReadKey(const std::string& path) {
  std::string no_password;
  Key key(PEM_read_bio_PrivateKey(ReadOnlyBio(ReadFile(path)).get(), nullptr, nullptr,
                                  no_password.data()));
  if (!key) Reject("{} is not an unencrypted private key in PEM", path);
  return key;
}

Identity IdentityOf(std::string_view pem) { return IdentityOf(ParseCertificate(pem).get()); }

Identity IdentityOf(const X509* certificate) {
  Identity identity;
  if (certificate == nullptr) return identity;
  identity.expired = X509_cmp_current_time(X509_get0_notAfter(certificate)) <= 0;
  const std::unique_ptr<GENERAL_NAMES, FreeWith<GENERAL_NAMES_free>> names(
      static_cast<GENERAL_NAMES*>(
          X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)));
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const GENERAL_NAME* name = sk_GENERAL_NAME_value(names.get(), i);
    if (name->type != GEN_URI) continue;
    const ASN1_STRING* text = name->d.uniformResourceIdentifier;
    const std::string_view uri(reinterpret_cast<const char*>(ASN1_STRING_get0_data(text)),
                               ASN1_STRING_length(text));
    const size_t colon = uri.find(':', kScheme.size());
    if (!uri.starts_with(kScheme) || colon == std::string_view::npos) continue;
    identity.role = uri.substr(kScheme.size(), colon - kScheme.size());
    identity.name = PercentDecode(uri.substr(colon + 1));
    break;
  }
  return identity;
}

Identity CheckCredentials(const std::string& folder) {
  const std::string path = folder + kCertificateFile;
  const Certificate certificate = ReadCertificate(path);
  if (X509_check_private_key(certificate.get(), ReadKey(folder + kKeyFile).get()) != 1) {
    Reject("{} does not match the key.pem beside it", path);
  }
  ReadCertificate(folder + kCaFile);
  const std::unique_ptr<SSL_CTX, FreeWith<SSL_CTX_free>> files(SSL_CTX_new(TLS_method()));
  SSL_CTX_load_verify_file(files.get(), (folder + kCaFile).c_str());
  SSL_CTX_use_certificate_chain_file(files.get(), path.c_str());
  STACK_OF(X509)* intermediates = nullptr;
  SSL_CTX_get0_chain_certs(files.get(), static_cast<void*>(&intermediates));
  const std::unique_ptr<X509_STORE_CTX, FreeWith<X509_STORE_CTX_free>> check(X509_STORE_CTX_new());
  X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(files.get()), certificate.get(),
                      intermediates);
  const bool valid = X509_verify_cert(check.get()) == 1;
  ERR_clear_error();
  if (!valid)
    Reject("{} is not valid under the ca.pem beside it: the {}", path, Distrust(check.get()));
  Identity identity = IdentityOf(ReadFile(path));
  // A node dials its coordinator, and can do without being dialled.
  const bool dials = OneOf(identity.role, {"node", "analyst", "viewer", kAdminRole});
  if ((X509_get_extended_key_usage(certificate.get()) &
       (dials ? XKU_SSL_CLIENT : XKU_SSL_SERVER)) == 0) {
    Reject(
        "{} lacks {} in its extendedKeyUsage, so no other daemon would accept it; have it issued "
        "with serverAuth and clientAuth",
        path, dials ? "clientAuth" : "serverAuth");
  }
  return identity;
}

}  // namespace esdacd
