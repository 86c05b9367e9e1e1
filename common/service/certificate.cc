#include "common/service/certificate.h"

#include <absl/strings/ascii.h>
#include <netdb.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <charconv>

#include "common/base/error.h"
#include "common/base/files.h"

namespace esdacd {
namespace {

constexpr std::string_view kScheme = "esdacd:";

std::string Unescape(std::string_view text) {
  std::string out;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<uint8_t>(text[i]);
    if (text[i] == '%' && i + 2 < text.size()) {
      std::from_chars(&text[i + 1], &text[i + 2] + 1, byte, 16);
      i += 2;
    }
    out += static_cast<char>(byte);
  }
  return out;
}

Descriptor Connect(const Address& address) {
  const addrinfo hints{0, AF_UNSPEC, SOCK_STREAM, 0, 0, nullptr, nullptr, nullptr};
  addrinfo* found = nullptr;
  if (getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &found) !=
      0) {
    return Descriptor();
  }
  const std::unique_ptr<addrinfo, FreeWith<freeaddrinfo>> owner(found);
  for (; found != nullptr; found = found->ai_next) {
    Descriptor fd(socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const timeval patience{1, 0};
    setsockopt(fd.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(fd.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (connect(fd.get(), found->ai_addr, found->ai_addrlen) == 0) return fd;
  }
  return Descriptor();
}

}  // namespace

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

Certificate ReadCertificate(const std::string& path) {
  Certificate found(
      PEM_read_bio_X509(ReadOnlyBio(ReadFile(path)).get(), nullptr, nullptr, nullptr));
  if (!found) Reject("{} is not a certificate in PEM", path);
  return found;
}

Key ReadKey(const std::string& path) {
  std::string no_password;
  Key key(PEM_read_bio_PrivateKey(ReadOnlyBio(ReadFile(path)).get(), nullptr, nullptr,
                                  no_password.data()));
  if (!key) Reject("{} is not an unencrypted private key in PEM", path);
  return key;
}

Identity IdentityOf(std::string_view pem) {
  const Certificate certificate(
      PEM_read_bio_X509(ReadOnlyBio(pem).get(), nullptr, nullptr, nullptr));
  Identity identity;
  if (!certificate) return identity;
  identity.expired = X509_cmp_current_time(X509_get0_notAfter(certificate.get())) <= 0;
  const std::unique_ptr<GENERAL_NAMES, FreeWith<GENERAL_NAMES_free>> names(
      static_cast<GENERAL_NAMES*>(
          X509_get_ext_d2i(certificate.get(), NID_subject_alt_name, nullptr, nullptr)));
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const GENERAL_NAME* name = sk_GENERAL_NAME_value(names.get(), i);
    if (name->type != GEN_URI) continue;
    const ASN1_STRING* text = name->d.uniformResourceIdentifier;
    const std::string_view uri(reinterpret_cast<const char*>(ASN1_STRING_get0_data(text)),
                               ASN1_STRING_length(text));
    const size_t colon = uri.find(':', kScheme.size());
    if (!uri.starts_with(kScheme) || colon == std::string_view::npos) continue;
    identity.role = uri.substr(kScheme.size(), colon - kScheme.size());
    identity.name = Unescape(uri.substr(colon + 1));
    break;
  }
  return identity;
}

Identity CheckCredentials(const std::string& folder) {
  const std::string path = folder + "/cert.pem";
  const Certificate certificate = ReadCertificate(path);
  if (X509_check_private_key(certificate.get(), ReadKey(folder + "/key.pem").get()) != 1) {
    Reject("{} does not match the key.pem beside it", path);
  }
  ReadCertificate(folder + "/ca.pem");
  const std::unique_ptr<SSL_CTX, FreeWith<SSL_CTX_free>> files(SSL_CTX_new(TLS_method()));
  SSL_CTX_load_verify_file(files.get(), (folder + "/ca.pem").c_str());
  SSL_CTX_use_certificate_chain_file(files.get(), path.c_str());
  STACK_OF(X509)* intermediates = nullptr;
  SSL_CTX_get0_chain_certs(files.get(), static_cast<void*>(&intermediates));
  const std::unique_ptr<X509_STORE_CTX, FreeWith<X509_STORE_CTX_free>> check(X509_STORE_CTX_new());
  X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(files.get()), certificate.get(),
                      intermediates);
  const bool valid = X509_verify_cert(check.get()) == 1;
  ERR_clear_error();
  if (!valid) {
    Reject("{} is not valid under the ca.pem beside it: {}; get a new one with `esdacd certs`",
           path, X509_verify_cert_error_string(X509_STORE_CTX_get_error(check.get())));
  }
  return IdentityOf(ReadFile(path));
}

std::string DiagnoseServer(const Address& address, const std::string& folder) {
  const Descriptor fd = Connect(address);
  const std::unique_ptr<SSL_CTX, FreeWith<SSL_CTX_free>> context(SSL_CTX_new(TLS_client_method()));
  SSL_CTX_load_verify_file(context.get(), (folder + "/ca.pem").c_str());
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  const std::unique_ptr<SSL, FreeWith<SSL_free>> session(SSL_new(context.get()));
  SSL_set_fd(session.get(), fd.get());
  SSL_connect(session.get());
  ERR_clear_error();
  const auto result = SSL_get_verify_result(session.get());
  if (result == X509_V_OK) return "";
  const bool dated =
      result == X509_V_ERR_CERT_HAS_EXPIRED || result == X509_V_ERR_CERT_NOT_YET_VALID;
  return fmt::format("its certificate {}: {}", dated ? "is out of date" : "is from another CA",
                     X509_verify_cert_error_string(result));
}

}  // namespace esdacd
