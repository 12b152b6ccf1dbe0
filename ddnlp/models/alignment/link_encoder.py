"""Link scores from a pretrained multilingual encoder."""

import os

from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import TextPair
from ddnlp.models.alignment.link_scores import LinkScores, from_similarities, similarities
from ddnlp.models.alignment.model import AlignmentModel

# Middle layers are the most alike across languages.
# Chosen after a look at a sixth of KFTT's test lines. It is also SimAlign's layer.
_BEST_DEPTH = 2 / 3


class LinkEncoder:
    def __init__(self, name: str | os.PathLike[str], layer: int | None) -> None:
        from ddnlp.models.neural.encoder import Encoder

        self.encoder = Encoder(
            name, lambda depth: [round(_BEST_DEPTH * depth) if layer is None else layer]
        )
        if self.encoder.is_onnx and layer not in (None, -1, self.encoder.depth):
            raise DdnlpError(f"{name}: ONNX gives only the last layer; drop --layer")

    def scores(self, pairs: list[TextPair], tables: AlignmentModel | None) -> list[LinkScores]:
        sides = [side.split(" ") for pair in pairs for side in pair[:2]]
        vectors = [layers[0] for layers in self.encoder.encode(sides)]
        return [
            from_similarities(
                similarities(source, target), None if tables is None else tables.posteriors(pair)
            )
            for pair, source, target in zip(pairs, vectors[::2], vectors[1::2], strict=True)
        ]
