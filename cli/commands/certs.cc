#include "cli/certs/authority.h"
#include "cli/commands/commands.h"
#include "common/base/text.h"

namespace esdacd {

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
    if (name != "init" && name != "revoke")
      require("--out", "DIR", arguments.out, "Folder to write, for --tls-dir");
    if (name == "sign") require("request", "FILE", arguments.request, "The site's request.pem");
    if (name == "trust") command.Flag("--only", arguments.only, "Trust no other CA any more");
    if (OneOf(name, {"init", "request", "trust"})) return;
    require("--role", "ROLE", arguments.identity.role, Join(kRolesThatServe.Names()).c_str());
    require("--name", "NAME", arguments.identity.name, "For a node, its --name");
    if (name == "revoke") return;
    command.Option(
        "--host", "HOST", [&arguments](auto& host) { arguments.hosts.push_back(host); },
        "A host name or IP address to add, for other gRPC clients");
    command.Option("--days", arguments.days, "Days for which it is valid (365)");
  };
  add("init", "Make a CA", InitAuthority);
  add("issue", "Make or renew a key and a certificate", IssueCertificate);
  add("request", "At a site: make a key, and a request to be signed", RequestCertificate);
  add("sign", "Make a certificate for a site's request", SignRequest);
  add("revoke", "Shut one holder out", RevokeHolder);
  add("trust", "Add a CA to those that a folder trusts, to change CA without a stop",
      TrustAuthority);
}

}  // namespace esdacd
