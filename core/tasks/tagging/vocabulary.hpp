// What the maxent tagger sees of a word, as keys. ddnlp/models/tagging/maxent_features.py and
// ddnlp/models/words/spelling.py define the features; training and the proof checker use those.
#pragma once

#include <string>

#include "tasks/tagging/features.hpp"

namespace ddnlp::tagging {

// What needs Unicode's tables is left to Python. Strings are UTF-8.
struct Spelling {
  std::string form, word, lower, shape;  // `word` is the form without its opening mark.
  std::vector<std::string> variants;     // The form in other cases.
  std::vector<int> classes;
  bool is_opening, is_capitalised;
};

// The forms that training showed. Threads may share it.
class Vocabulary {
 public:
  struct Count {
    int tag;
    std::int64_t count;
  };

  // Each form has some `counts`, commonest first. One seen `frequent` times keeps to those tags.
  Vocabulary(std::vector<std::string> forms, Lists<Count> counts, std::vector<int> is_verbal,
             int frequent);

  [[nodiscard]] Word describe(const Spelling& spelling) const;

 private:
  struct Slot {
    std::uint32_t hash = 0;
    int row = -1;
  };
  // The form's slot, or the empty one where it would go.
  [[nodiscard]] std::size_t slot_of(std::string_view form, std::uint32_t hash) const;
  [[nodiscard]] std::span<const Count> counts_of(std::string_view form) const;
  [[nodiscard]] std::string usual_tag(std::string_view form) const;
  [[nodiscard]] std::vector<std::string> spelt(const Spelling& spelling,
                                               std::span<const std::string> classes) const;

  std::vector<std::string> forms_;
  std::vector<Slot> slots_;  // Open addressing. Most look-ups fail, and then read no form.
  Lists<Count> counts_;
  std::vector<int> is_verbal_;  // By tag.
  int frequent_;
};

}  // namespace ddnlp::tagging
