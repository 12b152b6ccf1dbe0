"""The files that ddnlp defines: models, scores, stats and proofs."""
