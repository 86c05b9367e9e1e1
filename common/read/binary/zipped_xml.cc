#include "common/read/binary/zipped_xml.h"

#include <expat.h>

#include "common/base/error.h"
#include "common/base/interruption.h"
#include "common/base/limits.h"
#include "common/read/binary/callbacks.h"
#include "common/read/compression.h"

namespace esdacd {
namespace {

constexpr const char* kDamagedZip =
    "this workbook or ZIP archive is damaged, cut short or has a password";

std::string_view LocalName(std::string_view name) { return name.substr(name.rfind(':') + 1); }

class XmlStream {
 public:
  explicit XmlStream(const XmlVisitor& visitor)
      : visitor_(visitor), parser_(XML_ParserCreate(nullptr), &XML_ParserFree) {
    XML_SetUserData(parser_.get(), this);
    XML_SetStartElementHandler(parser_.get(),
                               [](void* self, const char* name, const char** attributes) {
                                 Handle(self, [&](XmlStream& stream) {
                                   // Each open element takes memory.
                                   if (++stream.depth_ > kMaxNesting) Reject(kDamagedZip);
                                   stream.text_.clear();
                                   stream.visitor_.on_start({LocalName(name), attributes});
                                 });
                               });
    XML_SetEndElementHandler(parser_.get(), [](void* self, const char* name) {
      Handle(self, [&](XmlStream& stream) {
        --stream.depth_;
        stream.visitor_.on_end(LocalName(name), stream.text_);
        stream.text_.clear();
      });
    });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int size) {
      Handle(self, [&](XmlStream& stream) {
        if (stream.text_.append(text, size).size() > kMaxLineBytes)
          Reject("a cell is longer than the limit of {} MiB", kMaxLineBytes >> 20);
      });
    });
    // Entities could expand without limit, and no workbook declares any.
    XML_SetStartDoctypeDeclHandler(parser_.get(),
                                   [](void* self, const char*, const char*, const char*, int) {
                                     Handle(self, [](XmlStream&) { Reject(kDamagedZip); });
                                   });
  }

  // No bytes end the document.
  void Feed(std::string_view bytes) {
    const XML_Status status = XML_Parse(parser_.get(), bytes.data(), static_cast<int>(bytes.size()),
                                        bytes.empty() ? 1 : 0);
    guard_.Rethrow();
    if (status != XML_STATUS_OK) Reject(kDamagedZip);
  }

 private:
  template <typename Work>
  static void Handle(void* self, Work work) {
    XmlStream& stream = *static_cast<XmlStream*>(self);
    if (!stream.guard_.Run([&] { work(stream); })) XML_StopParser(stream.parser_.get(), XML_FALSE);
  }

  const XmlVisitor& visitor_;
  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_;
  CallbackGuard guard_;
  std::string text_;
  int depth_ = 0;
};

}  // namespace

std::string_view XmlElement::Attribute(std::string_view wanted) const {
  for (const char** pair = attributes; *pair != nullptr; pair += 2) {
    if (LocalName(pair[0]) == wanted) return pair[1];
  }
  return {};
}

ZippedXml::ZippedXml(std::string_view bytes)
    : archive_(nullptr, &zip_discard), packed_bytes_(bytes.size()) {
  zip_source_t* source = zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr);
  if (source == nullptr) throw std::bad_alloc();
  archive_.reset(zip_open_from_source(source, ZIP_RDONLY, nullptr));
  if (archive_) return;
  zip_source_free(source);
  Reject(kDamagedZip);
}

bool ZippedXml::Visit(const std::string& path, const XmlVisitor& visitor) {
  const zip_int64_t index = zip_name_locate(archive_.get(), path.c_str(), ZIP_FL_NOCASE);
  if (index < 0) return false;
  const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(
      zip_fopen_index(archive_.get(), index, 0), &zip_fclose);
  XmlStream stream(visitor);
  std::string chunk(kChunkBytes, '\0');
  for (zip_int64_t count = 1; count > 0;) {
    count = file ? zip_fread(file.get(), chunk.data(), chunk.size()) : -1;
    if (count < 0) Reject(kDamagedZip);
    expanded_bytes_ += count;
    CheckExpansion("workbook's", packed_bytes_, expanded_bytes_);
    Interruption::Point();
    stream.Feed({chunk.data(), static_cast<size_t>(count)});
  }
  return true;
}

}  // namespace esdacd
