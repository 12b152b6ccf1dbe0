#pragma once

#include <memory>

#include "tasks/lm/ngram_model.hpp"

namespace ddnlp {

// A language model in Python's hands. Problems share it, and may be dropped without the GIL.
struct LanguageModelHandle {
  std::shared_ptr<const lm::NgramModel> model;
};

}  // namespace ddnlp
