#include "tasks/lexicalized/inside.hpp"

#include <algorithm>
#include <set>

namespace ddnlp::lexicalized {

namespace {

constexpr float kAbsent = -std::numeric_limits<float>::infinity();
constexpr int kUnseen = -2;  // A value that no event has, so that back-off stops before it.
constexpr double kMostFloats = 300e6;

float log_of(double probability) { return static_cast<float>(std::log(probability)); }

void lift(float& best, float value) { best = std::max(best, value); }

void lift(float* __restrict best, const float* __restrict values, float score, int size) {
  if (score == kAbsent) return;
  for (int i = 0; i < size; ++i) best[i] = std::max(best[i], values[i] + score);
}

}  // namespace

Inside::Inside(const Model& model, Sentence sentence, std::span<const int> events,
               std::span<const double> arc_scores, Clock& clock)
    : model_(model),
      words_(sentence.words.begin(), sentence.words.end()),
      emissions_(sentence.emissions.begin(), sentence.emissions.end()),
      arc_scores_(arc_scores.begin(), arc_scores.end()),
      n_(length(sentence.words)) {
  list_moves(events);
  list_phrases();
  whole_.assign(cell(n_, n_ + 1), kAbsent);
  for (int end = 1; end <= n_; ++end) {
    for (int p = first_phrase_[end - 1]; p < first_phrase_[end]; ++p) {
      clock.check();
      for (const int side : {kRight, kLeft}) prepare(phrases_[p], side);
      for (int distance = 0; distance < end; ++distance) extend(phrases_[p], kLeft, distance);
    }
    for (int start = end - 1; start >= 0; --start) {
      clock.check();
      for (int p = first_phrase_[start]; p < first_phrase_[start + 1]; ++p) {
        extend(phrases_[p], kRight, end - start - 1);
      }
      fill(start, end);
    }
  }
}

// An outcome that a context never showed has the context's back-off weight times a ratio that only
// shorter contexts decide. For any other outcome that product is too low, so a maximum ignores it.
void Inside::list_moves(std::span<const int> events) {
  const int tags = model_.tags, symbols = model_.symbols;
  const auto ratio = [&](int phrase, int side, int sister, int symbol, int tag) {
    const int event[] = {phrase, side, sister, kUnseen, 0, 0, 0, symbol, tag};
    const int unseen[] = {phrase, side, sister, kUnseen, 0, 0, 0, kUnseen, kUnseen};
    return log_of(model_.modifiers.probability(event, 1.0 / symbols / tags) /
                  model_.modifiers.probability(unseen, 1));
  };
  moves_.resize(2 * (symbols - tags));
  for (int m = 0; m < length(moves_); ++m) {
    Moves& own = moves_[m];
    own.sisters = {kNone};
    own.state_of.assign(symbols, kNone);
    for (int symbol = 0; symbol < symbols; ++symbol) {
      if (!model_.modifiers_allowed[m * symbols + symbol]) continue;
      own.state_of[symbol] = length(own.sisters);
      own.sisters.push_back(symbol);
      for (int tag = 0; tag < tags; ++tag) {
        if (symbol < tags ? symbol != tag : !model_.may_carry(symbol, tag)) continue;
        own.after_any.push_back(
            {kNone, own.state_of[symbol], tag, ratio(tags + m / 2, m % 2, kUnseen, symbol, tag)});
      }
    }
  }
  std::set<std::array<int, 5>> listed;
  for (std::size_t row = 0; row < events.size(); row += 7) {
    const int* event = &events[row];
    const int phrase = event[0], side = event[1], sister = event[2];
    const int symbol = event[5], tag = event[6];
    Moves& own = moves_[(phrase - tags) * 2 + side];
    const int from = sister == kNone ? 0 : own.state_of[sister], to = own.state_of[symbol];
    if (from == kNone || to == kNone) continue;
    own.after_head.push_back({from, to, tag, 0, event[3], event[4]});
    if (listed.insert({phrase, side, to, from, tag}).second) {
      own.after_sister.push_back({from, to, tag, ratio(phrase, side, sister, symbol, tag)});
    }
  }
  for (Moves& own : moves_) {
    std::ranges::sort(own.after_sister, {},
                      [](const Moves::Move& move) { return std::pair(move.to, move.from); });
  }
}

void Inside::list_phrases() {
  double floats = 0;
  for (int word = 0; word < n_; ++word) {
    first_kind_.push_back(length(kinds_));
    first_phrase_.push_back(length(phrases_));
    for (int tag = 0; tag < model_.tags; ++tag) {
      if (emissions_[word * model_.tags + tag] == kForbidden) continue;
      const int token = length(tokens_), first = length(kinds_);
      tokens_.push_back({word, tag});
      kinds_.push_back({token, tag, kNone});
      for (int symbol = model_.tags; symbol < model_.symbols; ++symbol) {
        if (model_.may_carry(symbol, tag)) kinds_.push_back({token, symbol, kNone});
      }
      for (int kind = first + 1; kind < length(kinds_); ++kind) {
        kinds_[kind].phrase = length(phrases_);
        Phrase& phrase = phrases_.emplace_back();
        phrase.token = token;
        phrase.symbol = kinds_[kind].symbol;
        phrase.kind = kind;
        for (int head = first; head < length(kinds_); ++head) {
          if (!model_.may_head(phrase.symbol, kinds_[head].symbol)) continue;
          const int event[] = {phrase.symbol, tag, words_[word], kinds_[head].symbol};
          phrase.heads.push_back(head);
          phrase.head_scores.push_back(
              log_of(model_.heads.probability(event, 1.0 / model_.symbols)));
        }
        for (const int side : {kRight, kLeft}) {
          const double reach = side == kRight ? n_ - word : word + 1;
          floats +=
              reach * (reach + 1) * length(phrase.heads) * length(moves(phrase, side).sisters);
        }
      }
    }
  }
  first_kind_.push_back(length(kinds_));
  first_phrase_.push_back(length(phrases_));
  if (floats + 2.0 * length(phrases_) * length(kinds_) > kMostFloats) throw OutOfBudget{};
}

double Inside::modifier(const Phrase& phrase, int side, int sister, int head, int verb, int symbol,
                        int tag) const {
  const Token& token = tokens_[phrase.token];
  const int event[] = {phrase.symbol,      side,   sister, head, verb, token.tag,
                       words_[token.word], symbol, tag};
  return model_.modifiers.probability(event,
                                      symbol == kUnseen ? 1 : 1.0 / model_.symbols / model_.tags);
}

void Inside::prepare(Phrase& phrase, int side) const {
  Automaton& automaton = phrase.sides[side];
  const Moves& shared = moves(phrase, side);
  const Token& token = tokens_[phrase.token];
  std::vector<int> lane_of(model_.symbols, kNone);
  for (int h = 0; h < length(phrase.heads); ++h) lane_of[kinds_[phrase.heads[h]].symbol] = h;
  for (const int sister : shared.sisters) {
    for (const int verb : {0, 1}) {
      for (const int kind : phrase.heads) {
        const int head = kinds_[kind].symbol;
        const auto score = [&](int outcome) {
          // A sister that would have been the head is a dead end.
          return sister == kNone || model_.may_modify(phrase.symbol, head, side, sister)
                     ? log_of(modifier(phrase, side, sister, head, verb, outcome, outcome))
                     : kAbsent;
        };
        automaton.backoff.push_back(score(kUnseen));
        automaton.stops.push_back(score(kNone));
      }
    }
  }
  for (Moves::Move move : shared.after_head) {
    const int sister = shared.sisters[move.from];
    if (lane_of[move.head] == kNone ||
        (sister != kNone && !model_.may_modify(phrase.symbol, move.head, side, sister))) {
      continue;
    }
    move.score = log_of(
        modifier(phrase, side, sister, move.head, move.verb, shared.sisters[move.to], move.tag));
    move.head = lane_of[move.head];
    automaton.exact.push_back(move);
  }
  automaton.words.assign(kinds_.size(), kAbsent);
  const auto [start, end] =
      between(phrase, side, 0, side == kRight ? n_ - token.word - 1 : token.word);
  for (int kind = first_kind_[start]; kind < first_kind_[end]; ++kind) {
    const int symbol = kinds_[kind].symbol;
    if (shared.state_of[symbol] == kNone) continue;
    const auto [word, tag] = tokens_[kinds_[kind].token];
    const int event[] = {tag,         symbol, phrase.symbol, side, token.tag, words_[token.word],
                         words_[word]};
    const double p =
        model_.words.probability(event, std::exp(emissions_[word * model_.tags + tag]));
    automaton.words[kind] =
        static_cast<float>(std::log(p) + arc_scores_[(word + 1) * (n_ + 1) + token.word + 1]);
  }
}

IntPair Inside::between(const Phrase& phrase, int side, int from, int to) const {
  const int word = tokens_[phrase.token].word;
  return side == kRight ? IntPair{word + 1 + from, word + 1 + to} : IntPair{word - to, word - from};
}

void Inside::extend(Phrase& phrase, int side, int distance) {
  Automaton& automaton = phrase.sides[side];
  const int heads = length(phrase.heads), row = (distance + 1) * heads;
  const int rows = 2 * length(moves(phrase, side).sisters);
  auto& open = automaton.open.emplace_back(rows * row, kAbsent);
  std::fill_n(open.begin() + distance * heads, heads, 0.0F);
  for (int from = 0; from < distance; ++from) step(phrase, side, from, distance);
  auto& closed = automaton.closed.emplace_back(2 * row, kAbsent);
  for (int r = 0; r < rows; ++r) {
    for (int lane = 0; lane < row; lane += heads) {
      for (int h = 0; h < heads; ++h) {
        lift(closed[r % 2 * row + lane + h],
             open[r * row + lane + h] + automaton.stops[r * heads + h]);
      }
    }
  }
}

void Inside::step(Phrase& phrase, int side, int from, int to) {
  Automaton& automaton = phrase.sides[side];
  const Moves& shared = moves(phrase, side);
  const int heads = length(phrase.heads), states = length(shared.sisters), tags = model_.tags;
  const int size = (from + 1) * heads, row = (to + 1) * heads;
  const float* before = automaton.open[from].data();
  float* after = automaton.open[to].data();

  // By state, tag and verb: the best sister with its head word.
  hooks_.assign(2 * states * tags, kAbsent);
  const auto hook = [&](const Moves::Move& move) {
    return &hooks_[2 * (move.to * tags + move.tag)];
  };
  const auto [start, end] = between(phrase, side, from, to);
  const float* children = whole_.data() + cell(start, end);
  for (int kind = first_kind_[start]; kind < first_kind_[end]; ++kind) {
    const float word = automaton.words[kind];
    if (word == kAbsent) continue;
    float* best =
        hook({kNone, shared.state_of[kinds_[kind].symbol], tokens_[kinds_[kind].token].tag, 0});
    for (const int verb : {0, 1}) lift(best[verb], children[2 * kind + verb] + word);
  }

  // The rows times their back-off weights, and after them the best over all states.
  backed_off_.assign(2 * (states + 1) * size, kAbsent);
  for (int r = 0; r < 2 * states; ++r) {
    float* own = backed_off_.data() + r * size;
    for (int lane = 0; lane < size; lane += heads) {
      for (int h = 0; h < heads; ++h) {
        own[lane + h] = before[r * size + lane + h] + automaton.backoff[r * heads + h];
      }
    }
    lift(backed_off_.data() + (2 * states + r % 2) * size, own, 0, size);
  }
  for (const auto* list : {&shared.after_any, &shared.after_sister}) {
    for (auto move = list->begin(); move != list->end();) {
      const int state = move->from, next = move->to;
      float plain = kAbsent, verbal = kAbsent;
      for (; move != list->end() && move->from == state && move->to == next; ++move) {
        lift(plain, move->score + hook(*move)[0]);
        lift(verbal, move->score + hook(*move)[1]);
      }
      const float* source = backed_off_.data() + 2 * (state == kNone ? states : state) * size;
      float* target = after + 2 * next * row;
      lift(target, source, plain, size);
      lift(target + row, source, verbal, size);
      lift(target + row, source + size, std::max(plain, verbal), size);
    }
  }
  for (const Moves::Move& move : automaton.exact) {
    const float* source = before + (2 * move.from + move.verb) * size + move.head;
    for (const int verb : {0, 1}) {
      const float score = move.score + hook(move)[verb];
      if (score == kAbsent) continue;
      float* target = after + (2 * move.to + (verb | move.verb)) * row + move.head;
      for (int lane = 0; lane < size; lane += heads) lift(target[lane], source[lane] + score);
    }
  }
}

void Inside::join_right(Phrase& phrase, int start, int inner_end, int end) {
  const int word = tokens_[phrase.token].word, heads = length(phrase.heads);
  const float* inner = whole_.data() + cell(start, inner_end);
  const float* right =
      phrase.sides[kRight].closed[end - word - 1].data() + (inner_end - word - 1) * heads;
  float* half = phrase.halves.data() + 2 * (word - start) * heads;
  for (int h = 0; h < heads; ++h) {
    const float* child = inner + 2 * phrase.heads[h];
    const float plain = right[h], verbal = right[(end - word) * heads + h];
    lift(half[h], child[0] + plain);
    lift(half[heads + h], std::max(child[0] + verbal, child[1] + std::max(plain, verbal)));
  }
}

void Inside::fill(int start, int end) {
  float* whole = whole_.data() + cell(start, end);
  for (int kind = first_kind_[start]; end == start + 1 && kind < first_kind_[end]; ++kind) {
    const int tag = kinds_[kind].symbol;
    if (tag < model_.tags) whole[2 * kind + model_.is_verb[tag]] = 0;
  }
  // Returns whether a score rose.
  const auto join_left = [&](const Phrase& phrase, int first_lane) {
    if (phrase.symbol == model_.root && end - start < n_) return false;
    const int distance = tokens_[phrase.token].word - start, heads = length(phrase.heads);
    const float* left = phrase.sides[kLeft].closed[distance].data();
    float* own = whole + 2 * phrase.kind;
    const std::pair old(own[0], own[1]);
    for (int lane = first_lane; lane <= distance; ++lane) {
      const float* half = phrase.halves.data() + 2 * lane * heads;
      for (int h = 0; h < heads; ++h) {
        const float plain = left[lane * heads + h] + phrase.head_scores[h];
        const float verbal = left[(distance + 1 + lane) * heads + h] + phrase.head_scores[h];
        lift(own[0], half[h] + plain);
        lift(own[1], std::max(half[h] + verbal, half[heads + h] + std::max(plain, verbal)));
      }
    }
    return old != std::pair(own[0], own[1]);
  };
  for (int p = first_phrase_[start]; p < first_phrase_[end];) {
    const int token = phrases_[p].token, word = tokens_[token].word, first = p;
    for (; p < first_phrase_[end] && phrases_[p].token == token; ++p) {
      Phrase& phrase = phrases_[p];
      if (word == start) phrase.halves.assign(2 * (word + 1) * phrase.heads.size(), kAbsent);
      for (int inner = word + 1; inner < end; ++inner) join_right(phrase, start, inner, end);
      join_left(phrase, 0);
    }
    // Phrases with a single child. No cycle gains, so this ends.
    for (bool has_risen = true; has_risen;) {
      has_risen = false;
      for (int q = first; q < p; ++q) {
        join_right(phrases_[q], start, end, end);
        has_risen |= join_left(phrases_[q], word - start);
      }
    }
  }
}

double Inside::top_score(int kind) const {
  const auto [word, tag] = tokens_[kinds_[kind].token];
  const int sister[] = {kNone, kRight, kNone, kNone, 0, kNone, kNone, model_.root, tag};
  const int event[] = {tag, model_.root, kNone, kRight, kNone, kNone, words_[word]};
  return arc_scores_[(word + 1) * (n_ + 1)] +
         std::log(model_.modifiers.probability(sister, 1.0 / model_.symbols / model_.tags) *
                  model_.words.probability(event, std::exp(emissions_[word * model_.tags + tag])));
}

double Inside::ceiling() const {
  double best = kForbidden;
  const float* whole = whole_.data() + cell(0, n_);
  for (int kind = 0; kind < length(kinds_); ++kind) {
    if (kinds_[kind].symbol != model_.root) continue;
    best = std::max(best, top_score(kind) + std::max(whole[2 * kind], whole[2 * kind + 1]));
  }
  return best == kForbidden ? best : best + margin(best);
}

}  // namespace ddnlp::lexicalized
