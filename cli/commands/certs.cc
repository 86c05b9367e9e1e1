// A small certificate authority for one cluster.
#include <openssl/err.h>

#include <filesystem>

#include "cli/commands/commands.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/service/certificate.h"

namespace esdacd {
namespace {

namespace fs = std::filesystem;
using Request = std::unique_ptr<X509_REQ, FreeWith<X509_REQ_free>>;

const Choices<bool> kRolesThatServe("--role", {{"coordinator", true},
                                               {"node", true},
                                               {"relay", true},
                                               {"analyst", false},
                                               {"viewer", false}});

struct CertsArguments {
  std::string ca;
  std::string out;
  std::string request;
  Identity identity;
  std::vector<std::string> hosts;
  double days = 365;
};

void Check(bool succeeded) {
  if (!succeeded) Fail("OpenSSL failed: {}", ERR_error_string(ERR_get_error(), nullptr));
}

template <typename Write>
void WritePem(const fs::path& path, int mode, Write write) {
  const Bio bio(BIO_new(BIO_s_mem()));
  Check(write(bio.get()) == 1);
  std::string text(BIO_ctrl_pending(bio.get()), '\0');
  BIO_read(bio.get(), text.data(), static_cast<int>(text.size()));
  fs::create_directories(path.parent_path());
  WriteFile(path, text, mode);
  fmt::print("wrote {}\n", path.string());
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
  // A day's grace for machines whose clocks are behind.
  X509_gmtime_adj(X509_getm_notBefore(made), -86400);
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

std::string AlternativeNames(const CertsArguments& arguments) {
  const Identity& identity = arguments.identity;
  if (!kRolesThatServe.Find(identity.role))
    Reject("--role is '{}'; choose one of {}", identity.role, Join(kRolesThatServe.Names()));
  CheckName("--name", identity.name);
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
  const Certificate authority = ReadCertificate(arguments.ca + "/ca.pem");
  const Key authority_key = ReadKey(arguments.ca + "/ca-key.pem");
  const bool serves = kRolesThatServe.Parse(arguments.identity.role);
  WriteCertificate(fs::path(arguments.out) / "cert.pem", arguments.identity.Uri(), get_key().get(),
                   authority.get(), authority_key.get(), arguments.days,
                   {{NID_basic_constraints, "critical,CA:FALSE"},
                    {NID_key_usage, "critical,digitalSignature"},
                    {NID_ext_key_usage, serves ? "serverAuth,clientAuth" : "clientAuth"},
                    {NID_authority_key_identifier, "keyid"},
                    {NID_subject_alt_name, names}});
  WriteFile(fs::path(arguments.out) / "ca.pem", ReadFile(arguments.ca + "/ca.pem"));
  return 0;
}

int Init(CertsArguments& arguments) {
  const fs::path folder = arguments.ca;
  if (fs::exists(folder / "ca.pem")) Reject("{} already holds a CA", arguments.ca);
  const Key key = KeyAt(folder / "ca-key.pem");
  WriteCertificate(folder / "ca.pem", "esdacd CA " + RandomId(4), key.get(), nullptr, key.get(),
                   3650,
                   {{NID_basic_constraints, "critical,CA:TRUE"},
                    {NID_key_usage, "critical,keyCertSign"},
                    {NID_subject_key_identifier, "hash"}});
  return 0;
}

int Issue(CertsArguments& arguments) {
  return Certify(arguments, [&] { return KeyAt(fs::path(arguments.out) / "key.pem"); });
}

int MakeRequest(CertsArguments& arguments) {
  const Key key = KeyAt(fs::path(arguments.out) / "key.pem");
  const Request request(X509_REQ_new());
  X509_REQ_set_pubkey(request.get(), key.get());
  Check(X509_REQ_sign(request.get(), key.get(), EVP_sha256()) > 0);
  WritePem(fs::path(arguments.out) / "request.pem", 0644,
           [&](BIO* bio) { return PEM_write_bio_X509_REQ(bio, request.get()); });
  return 0;
}

int Sign(CertsArguments& arguments) {
  const Request request(PEM_read_bio_X509_REQ(ReadOnlyBio(ReadFile(arguments.request)).get(),
                                              nullptr, nullptr, nullptr));
  if (!request || X509_REQ_verify(request.get(), X509_REQ_get0_pubkey(request.get())) != 1) {
    Reject("{} is not a valid certificate request", arguments.request);
  }
  return Certify(arguments, [&] { return Key(X509_REQ_get_pubkey(request.get())); });
}

}  // namespace

void AddCertsCommand(Command program) {
  Command certs = program.Subcommand("certs", "Make a CA and certificates for mutual TLS");
  const auto add = [&](const std::string& name, const char* help, int (*action)(CertsArguments&)) {
    Command command = certs.Subcommand(name, help);
    CertsArguments& arguments = command.Bind(action);
    const auto require = [&](const char* flag, const char* type, std::string& value,
                             const char* text) {
      command.Option(flag, type, value, text);
      command.Require(flag);
    };
    if (name != "request") require("--ca", "DIR", arguments.ca, "The CA's folder");
    if (name != "init") require("--out", "DIR", arguments.out, "Folder to write, for --tls-dir");
    if (name == "sign") require("request", "FILE", arguments.request, "The site's request.pem");
    if (name == "init" || name == "request") return;
    require("--role", "ROLE", arguments.identity.role, Join(kRolesThatServe.Names()).c_str());
    require("--name", "NAME", arguments.identity.name, "For a node, its --name");
    command.Option(
        "--host", "HOST", [&arguments](auto& host) { arguments.hosts.push_back(host); },
        "A host name or IP address to add, for other gRPC clients");
    command.Option("--days", arguments.days, "Days for which it is valid (365)");
  };
  add("init", "Make a CA", Init);
  add("issue", "Make or renew a key and a certificate", Issue);
  add("request", "At a site: make a key, and a request to be signed", MakeRequest);
  add("sign", "Make a certificate for a site's request", Sign);
}

}  // namespace esdacd
