#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "engine/clock.hpp"
#include "engine/linear_program.hpp"
#include "engine/rounding.hpp"
#include "lists.hpp"

namespace ddnlp {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kForbidden = -kInfinity;

enum class Fix : std::int8_t { kFree, kOff, kOn };

// What a factor is asked: a finite score and a fixing for each of its parts, in its own order.
struct Query {
  std::span<const double> scores;
  std::span<const Fix> fixed;
  Clock& clock;
};

struct Answer {
  Sum own;                  // The factor's own terms, without the query's scores.
  std::vector<int> parts;   // The parts used. A relaxation may list a free part several times.
  std::vector<int> labels;  // Structure that the parts do not show, such as a tree's brackets.

  void clear() {
    own = 0;
    parts.clear();
    labels.clear();
  }
  [[nodiscard]] double value(std::span<const double> scores) const {
    double total = own;
    for (int part : parts) total += scores[part];
    return total;
  }
};

// Answers listed one by one.
struct Table {
  Lists<int> parts;
  std::vector<double> own;

  [[nodiscard]] int size() const { return length(own); }
  void add(std::span<const int> row, double score) {
    parts.add(row);
    own.push_back(score);
  }
};

class Factor;
class Hypergraph;

struct PruneRequest {
  double floor;               // Answers whose value is below this may be dropped.
  int keep;                   // The search wants this many best answers.
  double effort = kInfinity;  // A costly factor gives up past this multiple of one maximize().
};

struct Pruned {
  std::shared_ptr<Factor> factor;  // Over the same parts. Null if there is no smaller version.
  double dropped = kForbidden;     // No dropped answer has a higher value.
};

// A subproblem over size() parts. It keeps no reference to its arguments. It may cache work between
// calls, so one object serves one solve at a time, but its results depend on the query alone.
class Factor {
 public:
  virtual ~Factor() = default;
  [[nodiscard]] virtual int size() const = 0;

  // Overwrites `answer` with the one of highest value that uses no kOff part and each kOn part
  // exactly once, or returns false if there is none. The dual bound is a sum of these maxima,
  // so they must be exact.
  virtual bool maximize(const Query& query, Answer& answer) = 0;

  // At least the sum of the positive own terms of any one answer. Margins for rounding rest on it.
  [[nodiscard]] virtual double own_gain() const { return 0; }

  // The answer with the highest own score, given a fixing for every part. A factor with several
  // such answers, whose own terms may be large, must compare them exactly.
  virtual bool maximize_own(std::span<const Fix> fixed, Clock& clock, Answer& answer) {
    return maximize({std::vector<double>(fixed.size()), fixed, clock}, answer);
  }

  // True if maximize() is too slow to iterate on. The engine then works on prune()'s result.
  [[nodiscard]] virtual bool costly() const { return false; }

  // Optional. Both spans arrive filled with the factor's maximum. Lowers on[p] to an upper bound
  // on the best value with part p used, and off[p] likewise with p unused.
  virtual void max_marginals(const Query&, std::span<double> /*on*/, std::span<double> /*off*/) {}

  // Optional. A cheaper factor that keeps every answer which obeys the query's fixings and whose
  // value reaches the floor. It is only asked queries that keep those fixings.
  virtual Pruned prune(const Query&, const PruneRequest&) { return {}; }

  // Visits answers from the best down, until `visit` returns false. The engine asks only with every
  // part fixed, so the default suits any factor whose parts determine its answer.
  virtual void enumerate(const Query& query, const std::function<bool(const Answer&)>& visit) {
    Answer answer;
    if (maximize(query, answer)) visit(answer);
  }

  // Every setting of the parts that obeys the fixings, if there are at most `limit`. The default
  // tries them all when few parts are free.
  virtual std::optional<Table> tabulate(const Query& query, int limit);

  // Optional. The same factor over its free parts alone, in order, if that makes it faster.
  virtual std::shared_ptr<Factor> restricted(std::span<const Fix> /*fixed*/) { return nullptr; }

  // Optional. A hypergraph over the same parts with all the answers that obey the fixings, and none
  // that the factor lacks. It gives the factor its LP form.
  virtual std::shared_ptr<const Hypergraph> unfold(const Query&) { return nullptr; }

  // Adds rows, and columns of its own, that tie the parts' `columns` to its answers and their own
  // terms. Returns false if it has no LP form. The default writes flows over unfold().
  virtual bool linearize(const Query& query, std::span<const int> columns, LinearProgram& program);
  // Optional. Adds the rows that linearize() left out and that these values of the parts break.
  virtual void separate(std::span<const double> /*values*/, std::span<const int> /*columns*/,
                        LinearProgram& /*cuts*/) const {}

  // Optional: AD3's quadratic step in closed form. With the query's scores as the point a, writes
  // the marginals q that maximise own(q) / penalty - |q - a|^2 / 2 under the fixings, which some
  // answer obeys. Returns false to have the engine find them through maximize().
  virtual bool project(const Query&, double /*penalty*/, std::span<double> /*marginals*/) {
    return false;
  }
};

}  // namespace ddnlp
