from ddnlp.models.defaults import default_model
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.tasks.parse_tag.task import ParseTagger


def test_they_are_small_and_carry_their_credit():
    files = [default_model(name) for name in ("english.pcfg", "english.tagger")]
    assert sum(file.stat().st_size for file in files) < 10_000_000
    for model in (Grammar.load(), TrigramTagger.load()):
        assert all(name in model.provenance.credit for name in ("Zeldes", "Silveira", "Princeton"))


def test_a_known_word_in_a_new_role():
    [(_, tree)] = ParseTagger().parse(["Will", "the", "rain", "be", "over"]).candidates
    assert [tag for _, tag in tree.tagged_words()][:4] == ["MD", "DT", "NN", "VB"]
    assert "GLUE" not in str(tree)
