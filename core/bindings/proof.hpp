#pragma once

#include "bindings/bindings.hpp"
#include "engine/proof.hpp"

namespace ddnlp {

// The steps as plain data, laid out as in a proof file.
nb::list proof_steps(std::span<const ProofStep> steps);

}  // namespace ddnlp
