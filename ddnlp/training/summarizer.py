"""Training the summariser on documents with reference summaries."""

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.text.documents import read_documents, with_trees
from ddnlp.models.summary.training import train_summary_model
from ddnlp.tasks.summarize.task import Summarizer
from ddnlp.training.job import Training


def train_summarizer(
    training: Training,
    trees: str | None = None,
    split: str | None = None,
    dependency: str | None = None,
) -> str:
    documents = (document for path in training.data for document in read_documents(path, "jsonl"))
    chosen = (d for d in documents if split in (None, d.split) or d.error)
    summarizer, examples = Summarizer(dependency=dependency), []
    for document in chosen if trees is None else with_trees(chosen, trees):
        try:
            examples.append(summarizer.example(document, document.summaries))
        except RecordError as error:
            training.skip(document.file, document.line, error)
    if split is not None and not examples:
        raise DdnlpError(f'no usable document has "split": "{split}"; check --split')
    train_summary_model(examples, training.credit).save(training.output)
    return f"concept and cut scores from {len(examples):,} documents"
