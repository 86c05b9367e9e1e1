#include "common/graph/gml_text.h"

#include <unistr.h>

#include <array>
#include <charconv>

#include "common/base/text.h"

namespace esdacd {
namespace {

// From U+00A0 on.
constexpr std::string_view kLatin1Names =
    "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn "
    "sup2 sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave "
    "Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml "
    "ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc Uuml Yacute THORN "
    "szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc euml igrave "
    "iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute "
    "ucirc uuml yacute thorn yuml";

// Empty if there is no such character.
std::string Utf8Of(uint32_t code) {
  std::array<uint8_t, 4> bytes{};
  const int length = code == 0 ? 0 : u8_uctomb(bytes.data(), code, bytes.size());
  return {bytes.begin(), bytes.begin() + std::max(0, length)};
}

// `name` is what stands between & and ;.
uint32_t EntityCode(std::string_view name) {
  if (Consume(name, "#")) {
    const int base = Consume(name, "x") || Consume(name, "X") ? 16 : 10;
    uint32_t code = 0;
    return std::from_chars(name.begin(), name.end(), code, base).ptr == name.end() ? code : 0;
  }
  for (const auto& [known, code] :
       {std::pair("amp", '&'), {"lt", '<'}, {"gt", '>'}, {"quot", '"'}, {"apos", '\''}}) {
    if (name == known) return static_cast<uint8_t>(code);
  }
  static const std::vector<std::string> latin1 = Words(kLatin1Names);
  const auto found = std::ranges::find(latin1, name);
  return found == latin1.end() ? 0 : 0xA0 + (found - latin1.begin());
}

}  // namespace

std::string DecodeGml(std::string_view text) {
  constexpr size_t kLongestEntity = 12;
  const bool utf8 = IsUtf8(text);
  std::string out;
  for (size_t at = 0; at < text.size(); ++at) {
    const size_t end =
        text[at] == '&' ? text.substr(at, kLongestEntity).find(';') : std::string_view::npos;
    const std::string entity =
        end == std::string_view::npos ? "" : Utf8Of(EntityCode(text.substr(at + 1, end - 1)));
    if (!entity.empty()) {
      out += entity;
      at += end;
    } else {
      out += utf8 ? std::string(1, text[at]) : Utf8Of(static_cast<uint8_t>(text[at]));
    }
  }
  return out;
}

}  // namespace esdacd
