// Moves named variables into a checkpoint or out of it, so that one list serves both directions.
#pragma once

#include <limits>
#include <string>
#include <type_traits>

#include "common/base/error.h"
#include "common/math/algebra.h"
#include "esdacd/v1/storage.pb.h"
#include "node/protocol/parts.h"

namespace esdacd {

// The names are part of the stored format.
class Archive {
 public:
  Archive(v1::Checkpoint& checkpoint, bool reading) : checkpoint_(checkpoint), reading_(reading) {}

  // For one of several like things. The first keeps the plain names.
  Archive Numbered(size_t number) const {
    return number == 0 ? *this : Within(std::to_string(number));
  }
  Archive Within(const std::string& name) const {
    Archive part = *this;
    part.prefix_ += name + "/";
    return part;
  }

  bool reading() const { return reading_; }
  // False if the checkpoint that is read lacks the name, as one of release 1.0.0 may.
  bool Has(const std::string& name) const {
    return !reading_ || checkpoint_.state().contains(prefix_ + name);
  }

  void operator()(const std::string& name, Vector& vector) {
    auto& values = *Find(name).mutable_values();
    if (reading_) {
      vector = Vector::Map(values.data(), values.size());
    } else {
      values.Add(vector.data(), vector.data() + vector.size());
    }
  }

  void operator()(const std::string& name, const Parts& parts) {
    Vector packed = Pack(parts);
    (*this)(name, packed);
    if (packed.size() != SizeOf(parts)) Fail("a checkpoint's {} has the wrong size", name);
    Unpack(packed.data(), parts);
  }

  void operator()(const std::string& name, std::string& bytes) {
    std::string& stored = *Find(name).mutable_record();
    reading_ ? bytes = stored : stored = bytes;
  }

  // For a symmetric matrix, which is either empty or `size` by `size`.
  void operator()(const std::string& name, Matrix& symmetric, Index size) {
    Vector packed = PackLower(symmetric);
    (*this)(name, packed);
    if (packed.size() > 0 && packed.size() != PackedSize(size))
      Fail("a checkpoint's {} has the wrong size", name);
    if (reading_) symmetric = UnpackLower(packed, packed.size() > 0 ? size : 0);
  }

  template <typename Number>
    requires std::is_arithmetic_v<Number> || std::is_enum_v<Number>
  void operator()(const std::string& name, Number& number) {
    Vector one = Scalars(number);
    (*this)(name, one);
    if (one.size() != 1) Fail("a checkpoint's {} is not one number", name);
    using Plain = std::conditional_t<std::is_enum_v<Number>, int, Number>;
    if constexpr (std::is_integral_v<Plain>) {
      const double most = std::min(0x1p63, static_cast<double>(std::numeric_limits<Plain>::max()));
      if (!(one[0] >= 0 && one[0] <= most)) Fail("a checkpoint's {} is out of range", name);
    }
    number = static_cast<Number>(static_cast<Plain>(one[0]));
  }

 private:
  v1::Checkpoint::Array& Find(const std::string& name) {
    if (!Has(name)) Fail("a checkpoint lacks {}{}", prefix_, name);
    return (*checkpoint_.mutable_state())[prefix_ + name];
  }

  v1::Checkpoint& checkpoint_;
  bool reading_;
  std::string prefix_;
};

}  // namespace esdacd
