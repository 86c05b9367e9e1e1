#include "cli/certs/authority.h"

#include <absl/time/clock.h>
#include <openssl/err.h>

#include <filesystem>

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/service/net/address.h"
#include "common/service/tls/revocation.h"

namespace esdacd {
namespace {

namespace fs = std::filesystem;
using Request = std::unique_ptr<X509_REQ, FreeWith<X509_REQ_free>>;

constexpr const char* kIssuedFile = "/issued.pem";

void Check(bool succeeded) {
  if (!succeeded) Fail("OpenSSL failed: {}", ERR_error_string(ERR_get_error(), nullptr));
}

void Save(const fs::path& path, const std::string& text, int mode = 0644) {
  fs::create_directories(path.parent_path());
  WriteFile(path, text, mode);
  fmt::print("wrote {}\n", path.string());
}

void WritePem(const fs::path& path, int mode, const std::function<int(BIO*)>& write) {
  Save(path, PemOf(write), mode);
}

RevocationList ListOf(const std::string& ca) {
  if (!fs::exists(ca + kRevocationFile)) return RevocationList(X509_CRL_new());
  std::vector<RevocationList> lists = ParseRevocations(ReadFile(ca + kRevocationFile));
  if (lists.size() != 1) Reject("{}{} is not one revocation list in PEM", ca, kRevocationFile);
  return std::move(lists[0]);
}

bool Trusts(const fs::path& bundle, const Certificate& authority) {
  return fs::exists(bundle) &&
         std::ranges::any_of(ReadCertificates(bundle), [&](const Certificate& one) {
           return X509_cmp(one.get(), authority.get()) == 0;
         });
}

// A renewal keeps the key, so that a running daemon never sees a pair that does not match.
Key KeyAt(const fs::path& path) {
  if (fs::exists(path)) return ReadKey(path);
  Key key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  Check(key != nullptr);
  WritePem(path, 0600, [&](BIO* bio) {
    return PEM_write_bio_PrivateKey(bio, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  });
  return key;
}

// With no issuer, the certificate signs itself.
void WriteCertificate(const fs::path& path, const std::string& subject, EVP_PKEY* key, X509* issuer,
                      EVP_PKEY* issuer_key, double days,
                      const std::vector<std::pair<int, std::string>>& extensions) {
  if (days > 36500) Reject("--days may be at most 36500");
  const Certificate certificate(X509_new());
  X509* made = certificate.get();
  if (issuer == nullptr) issuer = made;
  X509_set_version(made, X509_VERSION_3);
  ASN1_INTEGER_set_uint64(X509_get_serialNumber(made), std::stoull(RandomId(8), nullptr, 16));
  X509_gmtime_adj(X509_getm_notBefore(made), -kGraceSeconds);
  X509_gmtime_adj(X509_getm_notAfter(made), static_cast<int64_t>(days * 86400));
  Check(X509_NAME_add_entry_by_txt(X509_get_subject_name(made), "CN", MBSTRING_ASC,
                                   reinterpret_cast<const uint8_t*>(subject.substr(0, 64).c_str()),
                                   -1, -1, 0) == 1);
  X509_set_issuer_name(made, X509_get_subject_name(issuer));
  X509_set_pubkey(made, key);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, made, nullptr, nullptr, 0);
  for (const auto& [kind, value] : extensions) {
    const std::unique_ptr<X509_EXTENSION, FreeWith<X509_EXTENSION_free>> extension(
        X509V3_EXT_conf_nid(nullptr, &context, kind, value.c_str()));
    Check(extension && X509_add_ext(made, extension.get(), -1) == 1);
  }
  Check(X509_sign(made, issuer_key, EVP_sha256()) > 0);
  WritePem(path, 0644, [&](BIO* bio) { return PEM_write_bio_X509(bio, made); });
}

void CheckHolder(const Identity& identity) {
  if (identity.role.empty())
    Reject("--role is empty; choose one of {}", Join(kRolesThatServe.Names()));
  kRolesThatServe.Parse(identity.role);
  CheckName("--name", identity.name);
}

// The CA's record. Release 1.0.0 kept none.
std::vector<Certificate> IssuedBy(const std::string& ca) {
  return fs::exists(ca + kIssuedFile) ? ReadCertificates(ca + kIssuedFile)
                                      : std::vector<Certificate>();
}

// A holder who was revoked may come back, but with a new key, and in a later second.
void CheckComeback(const CertsArguments& arguments, EVP_PKEY* key) {
  const RevocationList list = ListOf(arguments.ca);
  std::vector<Certificate> earlier = IssuedBy(arguments.ca);
  if (const std::string own = arguments.out + kCertificateFile; fs::exists(own))
    earlier.push_back(ReadCertificate(own));
  for (const Certificate& old : earlier) {
    if (EVP_PKEY_eq(X509_get0_pubkey(old.get()), key) == 1 &&
        UnixTimeOf(X509_get0_notBefore(old.get())) + kGraceSeconds <=
            RevokedAt(list.get(), IdentityOf(old.get())))
      Reject("this key is that of a revoked certificate; remove that key.pem, and make a new one");
  }
  const double revoked = RevokedAt(list.get(), arguments.identity);
  absl::SleepFor(absl::Seconds(std::clamp(revoked + 1.05 - UnixTime(), 0.0, 1.05)));
}

std::string AlternativeNames(const CertsArguments& arguments) {
  const Identity& identity = arguments.identity;
  CheckHolder(identity);
  std::string names = fmt::format("URI:{},DNS:{}.esdacd", identity.Uri(), identity.role);
  for (const std::string& host : arguments.hosts) {
    Address::Parse("--host", Address{host, 0}.Text());
    if (absl::AsciiStrToLower(host).find(".esdacd") != std::string::npos) {
      Reject("--host {}: names under .esdacd stand for roles", host);
    }
    names += (Address{host, 0}.IsNumeric() ? ",IP:" : ",DNS:") + host;
  }
  return names;
}

// The name and role are the signer's choice. Of a request, only the key is used.
int Certify(const CertsArguments& arguments, const std::function<Key()>& get_key) {
  const std::string names = AlternativeNames(arguments);
  const Certificate authority = ReadCertificate(arguments.ca + kCaFile);
  const Key authority_key = ReadKey(arguments.ca + "/ca-key.pem");
  const bool serves = kRolesThatServe.Parse(arguments.identity.role);
  const Key key = get_key();
  CheckComeback(arguments, key.get());
  WriteCertificate(arguments.out + kCertificateFile, arguments.identity.Uri(), key.get(),
                   authority.get(), authority_key.get(), arguments.days,
                   {{NID_basic_constraints, "critical,CA:FALSE"},
                    {NID_key_usage, "critical,digitalSignature"},
                    {NID_ext_key_usage, serves ? "serverAuth,clientAuth" : "clientAuth"},
                    {NID_authority_key_identifier, "keyid"},
                    {NID_subject_alt_name, names}});
  const std::string record = arguments.ca + kIssuedFile;
  WriteFile(record, (fs::exists(record) ? ReadFile(record) : "") +
                        ReadFile(arguments.out + kCertificateFile));
  // One that has this CA beside another is in the midst of a change.
  if (const fs::path bundle = arguments.out + kCaFile; !Trusts(bundle, authority))
    Save(bundle, ReadFile(arguments.ca + kCaFile));
  return 0;
}

}  // namespace

int TrustAuthority(CertsArguments& arguments) {
  const fs::path bundle = arguments.out + kCaFile;
  const Certificate authority = ReadCertificate(arguments.ca + kCaFile);
  if (arguments.only &&
      X509_check_issued(authority.get(),
                        ReadCertificates(arguments.out + kCertificateFile).back().get()) !=
          X509_V_OK)
    Reject("{}/cert.pem is from another CA; issue it from this one first", arguments.out);
  if (!arguments.only && Trusts(bundle, authority)) return 0;
  Save(bundle, (arguments.only ? "" : ReadFile(bundle) + "\n") + ReadFile(arguments.ca + kCaFile));
  return 0;
}

int RevokeHolder(CertsArguments& arguments) {
  CheckHolder(arguments.identity);
  const Certificate authority = ReadCertificate(arguments.ca + kCaFile);
  if (std::ranges::none_of(IssuedBy(arguments.ca), [&](const Certificate& one) {
        return IdentityOf(one.get()).Uri() == arguments.identity.Uri();
      }))
    fmt::print(stderr,
               "warning: the CA has no record of this holder; unless release 1.0.0 issued its "
               "certificate, check --role and --name\n");
  const RevocationList old = ListOf(arguments.ca);
  const RevocationList list(X509_CRL_new());
  for (int i = 0; i < sk_X509_REVOKED_num(X509_CRL_get_REVOKED(old.get())); ++i)
    X509_CRL_add0_revoked(
        list.get(), X509_REVOKED_dup(sk_X509_REVOKED_value(X509_CRL_get_REVOKED(old.get()), i)));
  const std::unique_ptr<ASN1_TIME, FreeWith<ASN1_TIME_free>> now(X509_gmtime_adj(nullptr, 0));
  X509_REVOKED* entry = X509_REVOKED_new();
  X509_REVOKED_set_serialNumber(entry, SerialOfHolder(arguments.identity).get());
  X509_REVOKED_set_revocationDate(entry, now.get());
  X509_CRL_add0_revoked(list.get(), entry);
  X509_CRL_set_version(list.get(), X509_CRL_VERSION_2);
  X509_CRL_set_issuer_name(list.get(), X509_get_subject_name(authority.get()));
  X509_CRL_set1_lastUpdate(list.get(), now.get());
  X509_CRL_set1_nextUpdate(list.get(), X509_get0_notAfter(authority.get()));
  Check(X509_CRL_sign(list.get(), ReadKey(arguments.ca + "/ca-key.pem").get(), EVP_sha256()) > 0);
  WritePem(arguments.ca + kRevocationFile, 0644,
           [&](BIO* bio) { return PEM_write_bio_X509_CRL(bio, list.get()); });
  fmt::print(
      "Copy it into the --tls-dir of the coordinator, which passes it on to the nodes, and of a "
      "relay.\n");
  return 0;
}

int InitAuthority(CertsArguments& arguments) {
  const fs::path folder = arguments.ca;
  if (fs::exists(folder / "ca.pem")) Reject("{} already holds a CA", arguments.ca);
  const Key key = KeyAt(folder / "ca-key.pem");
  WriteCertificate(folder / "ca.pem", "esdacd CA " + RandomId(4), key.get(), nullptr, key.get(),
                   3650,
                   {{NID_basic_constraints, "critical,CA:TRUE"},
                    {NID_key_usage, "critical,keyCertSign,cRLSign"},
                    {NID_subject_key_identifier, "hash"}});
  return 0;
}

int IssueCertificate(CertsArguments& arguments) {
  return Certify(arguments, [&] { return KeyAt(arguments.out + kKeyFile); });
}

int RequestCertificate(CertsArguments& arguments) {
  const Key key = KeyAt(arguments.out + kKeyFile);
  const Request request(X509_REQ_new());
  X509_REQ_set_pubkey(request.get(), key.get());
  Check(X509_REQ_sign(request.get(), key.get(), EVP_sha256()) > 0);
  WritePem(fs::path(arguments.out) / "request.pem", 0644,
           [&](BIO* bio) { return PEM_write_bio_X509_REQ(bio, request.get()); });
  return 0;
}

int SignRequest(CertsArguments& arguments) {
  const Request request(PEM_read_bio_X509_REQ(ReadOnlyBio(ReadFile(arguments.request)).get(),
                                              nullptr, nullptr, nullptr));
  if (!request || X509_REQ_verify(request.get(), X509_REQ_get0_pubkey(request.get())) != 1) {
    Reject("{} is not a valid certificate request", arguments.request);
  }
  return Certify(arguments, [&] { return Key(X509_REQ_get_pubkey(request.get())); });
}

}  // namespace esdacd
