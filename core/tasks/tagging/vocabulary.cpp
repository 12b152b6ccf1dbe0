#include "tasks/tagging/vocabulary.hpp"

#include <algorithm>
#include <bit>

namespace ddnlp::tagging {

namespace {

using Counts = std::span<const Vocabulary::Count>;
using Text = std::string_view;

constexpr int kCommon = 40, kRare = 10;

std::uint32_t hash_of(Text text) { return static_cast<std::uint32_t>(std::hash<Text>()(text)); }

bool starts_letter(char byte) { return (byte & 0xC0) != 0x80; }

int letters(Text text) { return static_cast<int>(std::ranges::count_if(text, starts_letter)); }

Text first(Text text, int count) {
  std::size_t end = 0;
  while (end < text.size() && (count -= starts_letter(text[end])) >= 0) ++end;
  return text.substr(0, end);
}

Text last(Text text, int count) {
  std::size_t start = text.size();
  while (start > 0 && count > 0) count -= starts_letter(text[--start]);
  return text.substr(start);
}

// With spaces between.
[[gnu::noinline]] std::string spaced(std::initializer_list<Text> pieces) {
  std::string text;
  for (const Text piece : pieces) text.append(piece).push_back(' ');
  text.pop_back();
  return text;
}

[[gnu::noinline]] std::string number(std::int64_t value) { return std::to_string(value); }

std::int64_t total_of(Counts counts) {
  std::int64_t total = 0;
  for (const auto& entry : counts) total += entry.count;
  return total;
}

std::string bits(std::int64_t count, int most) {
  return number(std::min<int>(std::bit_width(static_cast<std::uint64_t>(count)), most));
}

std::vector<int> likely_tags(Counts counts) {
  std::vector ranked(counts.begin(), counts.end());
  std::vector<int> tags;
  for (std::int64_t most = 0; !ranked.empty() && tags.size() < 3;) {
    const auto best =
        std::ranges::min_element(ranked, {}, [](auto it) { return std::pair(-it.count, it.tag); });
    most = std::max(most, best->count);
    if (12 * best->count >= most) tags.push_back(best->tag);
    ranked.erase(best);
  }
  return tags;
}

}  // namespace

Vocabulary::Vocabulary(std::vector<std::string> forms, Lists<Count> counts,
                       std::vector<int> is_verbal, int frequent)
    : forms_(std::move(forms)),
      slots_(std::bit_ceil(2 * forms_.size() + 1)),
      counts_(std::move(counts)),
      is_verbal_(std::move(is_verbal)),
      frequent_(frequent) {
  for (int row = 0; row < length(forms_); ++row) {
    const std::uint32_t hash = hash_of(forms_[row]);
    slots_[slot_of(forms_[row], hash)] = {hash, row};
  }
}

std::size_t Vocabulary::slot_of(Text form, std::uint32_t hash) const {
  for (std::size_t slot = hash;; ++slot) {
    const auto [own, row] = slots_[slot &= slots_.size() - 1];
    if (row < 0 || (own == hash && forms_[row] == form)) return slot;
  }
}

Counts Vocabulary::counts_of(Text form) const {
  const int row = slots_[slot_of(form, hash_of(form))].row;
  return row < 0 ? Counts() : counts_[row];
}

std::string Vocabulary::usual_tag(Text form) const {
  const Counts counts = counts_of(form);
  return counts.empty() ? "None" : number(counts[0].tag);
}

std::vector<std::string> Vocabulary::spelt(const Spelling& spelling,
                                           std::span<const std::string> classes) const {
  const std::string &word = spelling.word, &lower = spelling.lower;
  const std::string casing = std::string(spelling.is_opening, '^').append(first(spelling.shape, 2));
  const int size = letters(word), lower_size = letters(lower);
  std::vector<std::string> found;
  found.reserve(32);
  const auto add = [&](std::initializer_list<Text> pieces) { found.push_back(spaced(pieces)); };
  const auto knows = [&](Text form) { return !counts_of(form).empty(); };
  add({"bias"});
  add({"shape", spelling.shape});
  add({"length", casing, number(std::min(size, 8))});
  for (int n = 1; n < std::min(size, 6); ++n) add({"suffix", last(lower, n)});
  for (int n = 2; n < std::min(size, 4); ++n) add({"prefix", first(lower, n)});
  add({"case", casing});
  for (int n = 1; n <= 2; ++n) add({"ending", casing, last(word, n)});
  if (lower != word) add({"lower", casing, usual_tag(lower)});
  if (spelling.is_opening) add({"inside", usual_tag(word)});
  for (int n = 1; n < std::min(size - 2, 4); ++n) {
    std::string stem(first(lower, lower_size - n));
    if (knows(stem) || (n > 1 && knows(stem += 'e')))
      add({"stem", usual_tag(stem), last(lower, n)});
  }
  for (const char* ending : {"s", "d", "ed", "ing", "ly"}) {
    if (const auto longer = lower + ending; knows(longer))
      add({"takes", ending, usual_tag(longer)});
  }
  if (const auto cut = lower.find_last_of("-/"); cut != Text::npos) {
    add({"piece", usual_tag(Text(lower).substr(cut + 1))});
  } else {
    for (int n = std::min(lower_size - 2, 12); n > 3; --n) {
      if (!knows(last(lower, n))) continue;
      add({"tail", usual_tag(last(lower, n))});
      break;
    }
  }
  for (const std::string& name : classes) add({name, casing});
  return found;
}

Word Vocabulary::describe(const Spelling& spelling) const {
  const Counts counts = counts_of(spelling.form);
  const std::int64_t total = total_of(counts);
  std::vector<Count> others;
  for (const std::string& variant : spelling.variants) {
    for (const Count& entry : counts_of(variant)) {
      const auto found = std::ranges::find(others, entry.tag, &Count::tag);
      (found == others.end() ? others.emplace_back(Count{entry.tag, 0}) : *found).count +=
          entry.count;
    }
  }
  const Text casing = spelling.is_opening ? "^" : first(spelling.shape, 2);
  const Text ending = last(spelling.lower, 2);
  const std::vector<int> likely = likely_tags(counts.empty() ? Counts(others) : counts);
  std::string kind;
  for (const int tag : likely) kind.append(kind.empty() ? "" : ",").append(number(tag));
  if (likely.empty()) kind.append(first(spelling.shape, 3)).append(last(spelling.lower, 1));
  if (counts.empty()) kind.append("?").append(casing);
  Text name = likely.empty() ? Text() : spelling.lower;
  const std::string usual = likely.empty() ? kind : number(likely[0]);
  std::vector<std::string> classes;
  for (const int own : spelling.classes) {
    classes.push_back(spaced({"class" + number(length(classes)), number(own)}));
  }
  if (!classes.empty() && total < kRare) {
    kind += classes.front();
    if (total <= 1) name = classes.back();
  }

  Lists<Key> features;
  const auto add = [&](std::initializer_list<Text> pieces) {
    features.push(key_at(key_of(pieces), length(features)));
  };
  const auto add_shares = [&](Text prefix, Counts shown) {
    const std::int64_t sum = total_of(shown);
    for (const auto [tag, count] : shown) {
      add({prefix, number(tag)});
      add({prefix, number(tag), number(3 * count / sum), bits(sum, 4)});
    }
  };
  for (int place = 0; place < kWindow; features.close(), ++place) {
    add({"word", name});
    for (const std::string& own : classes) add({own});
    if (std::abs(place - kReach) == 1) {
      add({"kind", kind});
      add({"shape", spelling.shape});
      add({"suffix", ending});
      continue;
    }
    add({"case", casing});
    if (place != kReach) {
      add({"usual", usual});
      continue;
    }
    add({"kind", kind, bits(total, 3)});
    if (!counts.empty()) add({"form", casing, spelling.word});
    add_shares("seen", counts);
    if (total >= kCommon) continue;
    add_shares(spaced({"other", casing, counts.empty() ? "False" : "True"}), others);
    for (const std::string& own : spelt(spelling, classes)) {
      add({own});
      if (total < 2) add({"new", own});
    }
  }
  std::vector<int> only_tags;
  for (const Count& entry : total >= frequent_ ? counts : Counts()) only_tags.push_back(entry.tag);
  return {key_of({name}),          key_of({kind}),
          key_of({usual}),         key_of({casing}),
          key_of({ending}),        !likely.empty() && is_verbal_[likely[0]],
          spelling.is_capitalised, std::move(features),
          std::move(only_tags),    {}};
}

}  // namespace ddnlp::tagging
