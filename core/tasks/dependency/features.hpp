// Hashed features, factored by word. A template's hash is the XOR of one key for each word of the
// part and one for its context. The keys are computed once for each word of a sentence, so that a
// feature then costs a few XORs and one look-up, which the processor overlaps with the next ones.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "tasks/dependency/sentence.hpp"

namespace ddnlp::dependency {

// The templates of one kind of part.
struct Templates {
  struct Slot {
    int owner, role, link, attribute;  // `role` is a place in Part::words.
  };
  struct Group {
    Context context;
    int begin, end;
  };

  // `contexts` has one entry a template; equal ones should be adjacent.
  Templates(Kind part_kind, std::span<const int> contexts, std::span<const Slot> all_slots);

  Kind kind;
  int count;
  int width = kKnownAttributes;  // How many attributes a word must have.
  int most_features = 0;         // Of one part.
  std::vector<Slot> slots;
  std::vector<Group> groups;
};

// A power of two of weights: as floats in training, and after it as codes that stand for
// scale * code * |code|. Look-ups wait on memory, so the smaller table is the faster.
struct Weights {
  std::span<const float> floats;
  std::span<const std::int8_t> codes = {};
  double scale = 1;
};

// The templates applied to one sentence. Both must outlive this.
class Features {
 public:
  Features(const Templates& templates, const Sentence& sentence);

  // Hides this share of the features from now on. The seed decides which.
  void drop(float share, std::uint32_t seed) {
    dropped_ = static_cast<std::uint32_t>(share * 0x1p32F);
    seed_ = mix(seed) | 1;
  }
  // The part's features, valid until the next call.
  std::span<const std::uint32_t> of(const Part& part);
  // The sum of each part's weights. Threads may share this call.
  void score(std::span<const Part> parts, const Weights& weights, double* scores) const;

 private:
  // Returns their end. A few entries past it are overwritten too.
  std::uint32_t* write(const Part& part, std::uint32_t* out) const;
  template <int kRoles>
  std::uint32_t* write_all(const Part& part, std::uint32_t* out) const;
  template <class Weight, class Decode>
  void look_up(std::span<const Part> parts, std::span<const Weight> table, Decode decode,
               double scale, double* scores) const;

  const Templates& templates_;
  const Sentence& sentence_;
  std::vector<std::uint32_t> keys_;  // By row, role and template.
  std::vector<std::uint32_t> hashes_;
  std::uint32_t dropped_ = 0, seed_ = 0;
};

}  // namespace ddnlp::dependency
