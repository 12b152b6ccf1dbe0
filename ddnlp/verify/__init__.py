"""The proof checker. It shares no code with the solvers; docs/proofs.md has its rules."""
