"""Training, from data files to a model file. It may decode, so it stands above the tasks."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.overwrites import refuse_overwrites
from ddnlp.formats.streams import STDIN, PathLike, expand_paths
from ddnlp.formats.text.treebank import OnError, Paths
from ddnlp.models.neural.hub import encoder_files
from ddnlp.run.description import Description, Model
from ddnlp.run.identity import Identity, identify, is_file, state_path
from ddnlp.run.locks import writing_alone
from ddnlp.run.training import checkpoints
from ddnlp.training.job import RANGES, Training

# Each takes a Training and its options, saves a model, and returns a line that describes it.
# A trainer that is a class does that in its method `run`.
_TRAINERS = {
    "pcfg": "parsers:train_pcfg",
    "tagger": "parsers:train_tagger",
    "lexicalized": "parsers:train_lexicalized",
    "dependency": "parsers:train_dependency",
    "segmenter": "parsers:train_segmenter",
    "aligner": "aligner:train_aligner",
    "phrases": "systems:PhraseTraining",
    "hiero": "systems:HieroTraining",
    "lm": "lm:train_lm",
    "summarizer": "summarizer:train_summarizer",
}
_FILES_READ = (
    *("source", "target", "links", "head_rules", "dev", "dev_source", "dev_target", "lm_text"),
    *("trees", "dependency", "word_classes"),
)
_NO_EFFECT_ON_THE_MODEL = ("jobs", "cluster", "lexicon", "cache")


@dataclass(frozen=True)
class TrainedModel:
    """A model that `train` wrote. It serves wherever a model's path does.

    Attributes:
        path: Its file or folder.
        summary: A line that describes it.
    """

    path: str
    summary: str

    def __fspath__(self) -> str:
        return self.path


def train(
    kind: str,
    /,
    data: Paths,
    output: PathLike,
    *,
    credit: str = "",
    on_error: OnError = None,
    resume: bool = False,
    say: Callable[[str], object] | None = None,
    **options: Any,
) -> TrainedModel:
    """Train a model, as `ddnlp train KIND DATA -o OUTPUT` does.

    Args:
        kind: Any kind of `ddnlp train`, such as "dependency" or "aligner".
        data: A file, a folder, or several. Give `[]` with the options `source` and `target`.
        output: The file or folder to write.
        credit: Whose data it is. The model file keeps this.
        on_error: Called with the error of each bad record, which is skipped. Default: raise it.
        resume: Go on from the last epoch of a run that was killed.
        say: Called with a line for each epoch. A terminal then gets a progress bar too.
        **options: The command's options by name, such as `epochs=4`.

    Examples:
        >>> model = ddnlp.train("tagger", "train.ptb", "my.tagger")
        >>> ddnlp.Tagger(model).tag(["The", "ferry"]).tags
        ['DT', 'NN']
    """
    if kind not in _TRAINERS:
        raise DdnlpError(f"there is no kind of model {kind!r}; choose from {', '.join(_TRAINERS)}")
    trainer = resolve_name(f"{__name__}.{_TRAINERS[kind]}")
    options = _with_defaults(trainer, kind, options)
    training = Training(expand_paths(data), os.fspath(output), credit, on_error, say)
    named = expand_paths(path for name in _FILES_READ for path in _listed(options.get(name)))
    if not training.data and options.get("source") is None:
        raise DdnlpError("there is no data to train on; name files or folders")
    _check_outputs(training, named, options.get("lexicon"))
    identity = functools.cache(lambda: _identity(kind, options, [*training.data, *named]))
    if resume:
        identity()  # Refuse a pipe at once.
    folder = state_path(training.output) + "-training"
    with writing_alone([training.output]), checkpoints(folder, identity, resume, training.output):
        made = trainer(training, **options)
        return TrainedModel(training.output, made.run() if inspect.isclass(trainer) else made)


def _with_defaults(trainer: Any, kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    _, *parameters = inspect.signature(trainer).parameters.values()
    options = {parameter.name: parameter.default for parameter in parameters}
    for name, value in given.items():
        if name not in options:
            raise DdnlpError(f"{kind} has no option {name!r}; choose from {', '.join(options)}")
        if value is None:
            continue
        least, most = RANGES.get(name, (None, None))
        if least is not None and not (type(value) is int and least <= value <= (most or value)):
            span = f"from {least} to {most}" if most else f"from {least} up"
            raise DdnlpError(f"{name} must be a whole number {span}, not {value!r}")
        options[name] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return options


def _listed(paths: Paths | None) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else [*(paths or ())]


def _check_outputs(training: Training, named: list[str], lexicon: str | None) -> None:
    """Fail before the training, not after it."""
    output = training.output
    written = [output] if lexicon is None else [output, lexicon]
    for path in written:
        if path == STDIN:
            raise DdnlpError("a model or lexicon cannot go to standard output; name a file")
        if not os.path.isdir(os.path.dirname(os.path.normpath(path)) or "."):
            raise DdnlpError(f"{path}: its folder does not exist; make it first")
    files = (path for path in training.data if path != STDIN)
    if os.path.exists(output) and any(os.path.samefile(output, path) for path in files):
        raise DdnlpError(f"{output}: this is training data too; write the model somewhere else")
    refuse_overwrites(written, [*training.data, *named])


def _identity(kind: str, options: Mapping[str, Any], files: list[str]) -> Identity:
    if not all(map(is_file, files)):
        raise DdnlpError("--resume must read the data again to compare it; name files, not pipes")
    kept = {name: value for name, value in options.items() if name not in _NO_EFFECT_ON_THE_MODEL}
    encoder = encoder_files(options.get("encoder"))
    models = [Model(path, encoder=name) for path, name in encoder.items()]
    return identify(Description(f"train {kind}", kept, models), files)
