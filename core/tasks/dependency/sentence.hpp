#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "tasks/dependency/parts.hpp"

namespace ddnlp::dependency {

// The ways from a word to one that a template may look at. All from kHead on follow the guide.
// ddnlp/models/dependency/templates.py names these, and the contexts, in the same order.
enum Link : int {
  kSelf,
  kBefore,
  kBefore2,
  kAfter,
  kAfter2,
  kHead,
  kFirstChild,
  kSecondChild,
  kNearLeftChild,
  kNearRightChild,
  kLastChild,
  kMarker,  // The nearest child that is a preposition or a subordinator.
  kLeftSibling,
  kRightSibling,
  kBeforePhrase,
  kAfterPhrase,
  kLinkCount
};

// What a template may know of a part beyond its words. All but kNothing include the words' order.
// Those from kDistance on concern two of the words: the last two, or a grandparent and grandchild.
enum Context : int {
  kNothing,
  kOrder,
  kDistance,
  kAgreement,  // In case, number, gender and person.
  kAlike,      // In word, shape, ending, fine tag and morphology.
  kBarriers,   // How many punctuation marks, finite verbs and conjunctions lie between.
  kRank,       // How many words between have the coarse tag of either.
  kPrior,      // The pruner's probability of the arc.
  kCrossings,  // How many arcs the pruner expects to cross one between the two.
  kKinship,    // How the guide relates them: as parent and child, as siblings, and so on.
  kBetween,    // One value for each coarse tag between.
  kContextCount
};

// The first attributes of a word. Others follow them; 0 stands for an absent value.
enum Attribute : int {
  kFlags,
  kLeftFlags,  // Those of its dependents on that side, in the guide.
  kRightFlags,
  kCoarse,
  kCase,
  kNumber,
  kGender,
  kPerson,
  kInflection,
  kSubclass,
  kFine,
  kMorphology,
  kWord,
  kShape,
  kEnding,
  kKnownAttributes
};
// The first three flags are for punctuation, finite verbs and conjunctions.
inline constexpr std::uint32_t kMarks = 8;

inline constexpr int kMostCoarseTags = 32;

inline std::uint32_t mix(std::uint64_t key) {
  key = (key ^ key >> 32) * 0x9E3779B97F4A7C15;
  return static_cast<std::uint32_t>(((key ^ key >> 29) * 0xBF58476D1CE4E5B9) >> 32);
}

// A sentence as features see it. Its rows are the root, the n words, two stops, a start, and
// nowhere, at which links end that lead to no word. Then come words under alternative tags. Links
// lead from those as from their words, and none leads to them.
class Sentence {
 public:
  // `attributes` has `width` hashed values for each word, and then for each of the `alternatives`,
  // which name their words in rising order.
  Sentence(std::span<const std::uint32_t> attributes, int width, std::span<const int> alternatives);

  [[nodiscard]] int words() const { return words_; }
  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] int start_row() const { return words_ + 3; }
  [[nodiscard]] int rows() const { return length(word_of_); }
  [[nodiscard]] int word_of(int row) const { return word_of_[row]; }
  // The rows of a word under each of its tags, the likeliest first. The root has one.
  [[nodiscard]] std::span<const int> tag_rows(int word) const { return tag_rows_[word]; }
  [[nodiscard]] const std::uint32_t* attributes(int row, int link = kSelf) const {
    return &attributes_[links_[row * kLinkCount + link] * width_];
  }

  // Points the links along these heads, which need not form a tree.
  void set_guide(std::span<const int> heads);
  // Takes the arcs' probabilities, by head and dependent, and the likeliest heads as the guide.
  void set_prior(std::span<const double> marginals);
  [[nodiscard]] double log_prior(int head, int dependent) const {
    return log_prior_.empty() ? 0 : log_prior_[head * (words_ + 1) + dependent];
  }

  // What contexts share for one part.
  struct Focus {
    std::uint32_t order;
    int first, second;  // Rows.
    int left, right;    // Positions.
  };
  [[nodiscard]] Focus focus(const Part& part) const;
  // Writes the context's hashed values, at most kMostCoarseTags, and returns their number.
  int values(Context context, const Focus& focus, std::uint32_t* out) const;

 private:
  [[nodiscard]] int nowhere() const { return words_ + 4; }
  [[nodiscard]] int position(int row) const { return row == words_ + 2 ? 0 : word_of(row); }
  [[nodiscard]] int between(const Focus& focus, int counter) const;
  [[nodiscard]] int crossings(const Focus& focus) const;
  [[nodiscard]] int kinship(int first, int second) const;
  void follow_words();
  int& link(int row, Link kind) { return links_[row * kLinkCount + kind]; }

  int words_, width_;
  std::vector<std::uint32_t> attributes_, coarse_tags_;
  std::vector<int> word_of_, links_, counter_of_;
  Lists<int> tag_rows_;
  // By position: how many words up to it have each of three flags, and each coarse tag.
  std::vector<std::uint16_t> counts_;
  int counters_;
  std::vector<double> log_prior_;
  // At (i, j): the expected number of arcs between a word below i and one below j.
  std::vector<float> arcs_below_;
};

}  // namespace ddnlp::dependency
