// Tests that need only stored models.
#pragma once

#include "esdacd/v1/model.pb.h"

namespace esdacd {

// Rejects a file that holds no fitted model. A live job's estimate will do.
v1::Model ReadModel(const std::string& path);
// `text` is a sum of multiples of terms, such as 10 * age or `ward=icu` - `ward=surgery`.
v1::Term Contrast(const v1::Model& model, const std::string& text);
// Adds the likelihood-ratio test to `model`. Rejects two that are not on the same rows.
void Compare(v1::Model& model, const v1::Model& other);

}  // namespace esdacd
