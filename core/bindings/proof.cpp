#include "bindings/proof.hpp"

#include <bit>

namespace ddnlp {

namespace {

static_assert(std::endian::native == std::endian::little, "proofs hold little-endian doubles");

nb::list index_list(std::span<const int> indices) {
  nb::list list;
  for (const int index : indices) list.append(index);
  return list;
}

nb::list index_lists(const Lists<int>& lists) {
  nb::list list;
  for (int i = 0; i < length(lists); ++i) list.append(index_list(lists[i]));
  return list;
}

template <class T>
nb::str as_base64(const std::vector<T>& values) {
  const std::string text = base64(std::as_bytes(std::span(values)));
  return nb::str(text.data(), text.size());
}

nb::tuple proof_step(const ProofStep& step) {
  using enum ProofStep::Kind;
  switch (step.kind) {
    case kDual:
      return nb::make_tuple("dual", as_base64(step.mask), as_base64(step.values));
    case kSplit:
      return nb::make_tuple("split", step.parts[0]);
    case kEliminate:
      return nb::make_tuple("eliminate", index_list(step.parts));
    case kComponents: {
      nb::list components;
      for (const auto& [bound, node, parts, rows] : step.components) {
        const nb::object shown = bound == kForbidden ? nb::none() : nb::object(nb::float_(bound));
        components.append(nb::make_tuple(shown, index_list(parts), index_list(rows)));
      }
      return nb::make_tuple("pieces", components);
    }
    case kClusters: {
      const auto& [factors, patterns, clusters] = *step.clusters;
      nb::list members;
      for (int m = 0; m < length(factors); ++m)
        members.append(nb::make_tuple(factors[m], index_lists(patterns[m])));
      return nb::make_tuple("clusters", members, index_lists(clusters));
    }
    case kEnd:
      break;
  }
  return nb::make_tuple("end");
}

}  // namespace

nb::list proof_steps(std::span<const ProofStep> steps) {
  nb::list list;
  for (const ProofStep& step : steps) list.append(proof_step(step));
  return list;
}

}  // namespace ddnlp
