"""The templates with which new models are trained. templates.py explains the notation."""


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.strip().splitlines()]


_FIRST_PASS = _lines("""
    |
    m.{word,form,shape,suffix1,suffix2,suffix3,suffix4,suffix5}
    m.{prefix1,prefix2,prefix3,prefix4,prefix6}
    m{-1,+1}.{word,suffix2,suffix3,shape}
    m{-2,+2}.{word,suffix2}
    m.{word,suffix2} m{-1,+1}.word
    m.initial m-1.initial m+1.initial
    m.initial m.suffix2
""")

# Here the tags are those that the first pass chose.
_SECOND_PASS = _lines("""
    |
    m.{word,form,shape,suffix1,suffix2,suffix3,suffix4,prefix2,prefix4,fine,morphology}
    m{-1,+1}.{word,fine,morphology}
    m{-2,+2}.{closed,inflection}
    m-1.fine m{-2,+1}.fine
    m+1.fine m+2.fine
    m.{word,fine,suffix2} m{-1,+1}.fine
    m.word m{-1,+1}.word
    m.fine m{-1,+1,-2,+2}.closed
    m.word m+1.coarse m{-1,+2}.coarse
    m.fine m-1.coarse m{-2,+1}.coarse
    m.fine m.initial m-1.initial m+1.initial
    m.fine | barriers
""")

_PRUNER = _lines("""
    h.coarse m.coarse | distance barriers rank between agreement
    h.fine m.fine | order distance
    h.inflection m.inflection | order agreement
    h.{lemma,closed} m.coarse | order
    h.coarse m.{lemma,closed} | order
    h.coarse m.closed | distance barriers
    h.lemma m.lemma | order
    h.{coarse,word} | order
    m.fine | distance
    h.coarse m.coarse h{-1,+1}.coarse m{-1,+1}.coarse | order
    h.coarse m.coarse {h,m}{-1,+1}.closed | order
    h.coarse m.coarse {h,m}-2.closed | order
    h.fine m.fine {h,m}{-1,+1}.fine | order
    h.coarse m.coarse h-1.coarse h-2.coarse | order
    h.coarse m.coarse m-1.coarse m-2.coarse | order
    h.coarse m.coarse m+1.coarse m+2.coarse | order
    h.subclass m.subclass | order barriers
    h.fine m.fine | barriers rank alike
    h.lemma m.coarse m{-1,-2}.closed | order
""")

_TREE = {
    "arcs": _lines("""
        | prior distance crossings kinship
        m.coarse | prior
        m.closed | crossings kinship
        h.coarse m.coarse | prior crossings kinship
        h.coarse m.coarse | none order distance barriers rank between agreement alike
        h.fine m.fine | none order distance barriers rank
        h.inflection m.inflection | none order distance agreement
        h.subclass m.subclass | order
        h.morphology m.{coarse,morphology,closed} | order
        h.coarse m.morphology | order
        h.coarse m.closed | distance barriers rank
        h.closed m.coarse | distance
        h.closed m.closed | order
        {h,m}.{word,lemma,fine,closed} | order distance
        h.{word,lemma} m.{coarse,fine} | order
        h.{coarse,fine} m.{word,lemma} | order
        h.lemma m.inflection | none
        h.lemma m.lemma | none order
        h.word m.word | order
        h.lemma m.coarse | distance
        h.coarse m.lemma | distance
        h.coarse m.coarse {h,m}.{suffix3,shape} | order
        h.shape m.shape h.coarse m.coarse | order
        h.coarse m.coarse h{-1,+1}.coarse m{-1,+1}.coarse | order distance
        h.fine m.fine h{-1,+1}.fine m{-1,+1}.fine | order
        h.coarse m.coarse {h,m}{-1,+1}.{coarse,closed,lemma} | order
        h.fine m.fine {h,m}{-1,+1}.fine | order
        h.coarse m.coarse {h,m}{-2,+2}.closed | order
        h.coarse m.coarse h-1.coarse h-2.coarse | order
        h.coarse m.coarse m-1.coarse m-2.coarse | order
        h.coarse m.coarse h+1.coarse h+2.coarse | order
        h.coarse m.coarse m+1.coarse m+2.coarse | order
        h.coarse m.lemma {h,m}{-1,+1}.coarse | order
        h.lemma m.coarse {h,m}{-1,+1}.coarse | order
        h.{coarse,lemma,fine} m.coarse m:{marker,first}.closed | order
        h.coarse m.lemma m:marker.closed | order
        h.coarse m.coarse m:{marker,first}.closed | distance barriers
        h.coarse m.coarse h:marker.closed m:marker.closed | order
        h.coarse m.coarse h:first.closed m:{first,second}.closed | order
        h.coarse m.coarse {h,m}:{before,after}.closed | order
        h.coarse m.closed h:{first,marker,before,after}.closed | order
        h.coarse m.coarse h:head.coarse | order
        h.coarse m.coarse h.left m.left | order
        h.coarse m.coarse m.{left,right} | order barriers
        h.fine m.fine {h,m}.left | order
        h.coarse m.closed h.{left,right} | order
        h.coarse m.closed h.left m{-1,+1}.coarse | order
    """),
    "siblings": _lines("""
        h.coarse s.coarse m.coarse | order distance barriers
        h.fine s.fine m.fine | order
        h.inflection s.inflection m.inflection | order
        s.coarse m.coarse | order distance alike crossings kinship
        s.inflection m.inflection | order agreement
        s.{fine,lemma} m.{fine,lemma} | order
        h.lemma s.coarse m.coarse | order
        h.coarse s.{lemma,closed} m.coarse | order
        h.coarse s.coarse m.{lemma,closed} | order
        h.coarse s.closed m.closed | order
        h.fine s.closed m.fine | order
        h.fine s.fine m.closed | order
        h.lemma s.closed m.coarse | order
        h.coarse s.coarse m.coarse {h,s,m}{-1,+1}.coarse | order
        h.coarse s.coarse m.coarse {s,m}:first.closed | order
        s.coarse m.coarse s:marker.closed m:marker.closed | order
        h.coarse s.coarse m.coarse {h,s,m}.left | order
        s.coarse m.coarse s.left m.left | order
        h.coarse s.closed m.coarse {h.left,h:before.closed,s:after.closed} | order
    """),
    "grandparents": _lines("""
        g.coarse h.coarse m.coarse | order distance
        g.fine h.fine m.fine | order
        g.inflection h.inflection m.inflection | order
        g.{fine,lemma} m.{fine,lemma} | order
        g.coarse m.closed | order distance
        g.lemma h.coarse m.{coarse,closed} | order
        g.coarse h.lemma m.{coarse,closed} | order
        g.coarse h.coarse m.{lemma,closed} | order
        g.fine h.fine m.closed | order
        g.lemma h.lemma m.closed | order
        g.coarse h.coarse m.closed | barriers rank
        g.coarse h.coarse m.closed {g,h}.left | order
        g.coarse h.coarse m.coarse {h,m}.left | order
        g.coarse h.coarse m.coarse h:first.closed m:first.closed | order
        g.lemma m.closed h.coarse h.left | order
        g.coarse h.coarse m.coarse {g,m}{-1,+1}.coarse | order
        g.coarse h.coarse m.closed g:{marker,first}.closed | order
    """),
    "grand-siblings": _lines("""
        g.coarse h.coarse s.coarse m.coarse | order
        g.fine h.fine s.fine m.fine | order
        g.coarse h.coarse s.closed m.coarse | order
        g.coarse h.coarse s.coarse m.closed | order
        g.coarse s.coarse m.coarse | order
    """),
    "tri-siblings": _lines("""
        h.coarse t.coarse s.coarse m.coarse | order
        h.inflection t.inflection s.inflection m.inflection | order
        h.coarse t.closed s.coarse m.closed | order
        h.coarse t.fine m.fine | order
        h.lemma t.coarse s.coarse m.coarse | order
    """),
    "all-siblings": _lines("""
        h.coarse s.coarse m.coarse | order
        h.coarse s.inflection m.inflection | order
        h.coarse s.closed m.closed | order
        s.coarse m.coarse | agreement
    """),
    "head-bigrams": _lines("""
        m-1.coarse m.coarse | order
        m-1.closed m.closed | order
        m-1.inflection m.inflection | order
        b.coarse h.coarse m-1.coarse m.coarse | order
        m.closed | order
        m-1.closed | order
    """),
    "non-projective": _lines("""
        | none distance
        h.coarse m.coarse | order agreement
        {h,m}.{coarse,lemma} | order
    """),
    "paths": _lines("""
        h.coarse m.coarse | order
        h.inflection m.closed | order
        | barriers
    """),
}

# In a pipeline, the links here follow the finished tree.
_RELATIONS = _lines("""
    | none
    m.{word,lemma,fine,coarse,morphology,suffix3,shape} | order
    m.{lemma,inflection} | none
    h.{lemma,fine,morphology} | order
    h.coarse m.coarse | order distance agreement alike barriers
    h.fine m.fine | order
    h.inflection m.inflection | order
    h.lemma m.{coarse,lemma,inflection} | order
    h.{coarse,fine} m.lemma | order
    h.shape m.shape | order
    m.coarse h.coarse {h,m}.{left,right} | order
    m.coarse m{-1,+1}.{closed,lemma} | order
    m.coarse h.coarse m:{marker,first,second,nearleft,nearright,last}.closed | order
    m:{marker,first,second,nearleft}.closed
    h.lemma m:marker.closed | order
    m.lemma m:{marker,first}.closed | order
    m.coarse h.coarse m:{leftsibling,rightsibling,before,after}.closed | order
    m.inflection m:{leftsibling,rightsibling}.inflection | order
    m.coarse h.lemma m:rightsibling.coarse | order
    m.coarse h.fine h:{first,second,nearleft,nearright,head}.closed | order
    m.closed h.fine h:nearleft.lemma | order
""")

_ALL = {
    "first pass": _FIRST_PASS,
    "second pass": _SECOND_PASS,
    "pruner": _PRUNER,
    **_TREE,
    "relations": _RELATIONS,
}

# A joint model learns how far to trust the tagger.
DOUBTS = _lines("""
    m.doubt
    m.doubt m.coarse m.likeliest
    m.doubt m.coarse h.coarse | order
    m.coarse m.likeliest h.coarse | order
    m.coarse h.likeliest h.coarse | order
    m.closed h.likeliest h.coarse | order
""")

# For a model with word classes. Of their columns, the first should say which parts of speech a word
# can have, and the other two be a coarse and a fine clustering.
_WITH_CLASSES = {
    "first pass": _lines("""
        m{,-1,+1}.{class1,class2,class3}
        m{-2,+2}.class2
        m.class1 m{-1,+1}.{word,class1,class2}
        m.{class1,class2,class3} m.initial
        m.{class1,class2} m.suffix2
        m.word m{-1,+1}.class2
        m.class2 m{-1,+1}.class2
    """),
    "second pass": _lines("""
        m.{class1,class2,class3}
        m.class1 m{-1,+1}.{fine,closed}
        m.class1 m-1.coarse m{-2,+1}.coarse
        m.class1 m.initial | barriers
        m{-1,+1}.{class1,class3}
        m.class2 m{-1,+1}.fine
    """),
    "pruner": _lines("""
        h.class2 m.class2 | order
        h.coarse m.coarse {h,m}.class1 | order
    """),
    "arcs": _lines("""
        h.{class2,class3} m.{class2,class3} | order
        h.coarse m.coarse {h,m}.{class1,class2,class3} | order
        h.class2 m.class2 | distance
        h.{class2,class3} m.closed | order
        h.{class2,class3} m.coarse m:marker.closed | order
        h.coarse m.{class2,class3} m:marker.closed | order
        h.class2 m.class2 m:marker.closed | order
    """),
    "siblings": _lines("""
        h.class2 s.coarse m.coarse | order
        h.coarse s.class2 m.class2 | order
    """),
    "grandparents": _lines("""
        g.{class2,class3} h.coarse m.closed | order
        g.coarse h.class2 m.closed | order
    """),
    "relations": _lines("""
        m.{class2,class3} h.coarse | order
        h.{class2,class3} m.coarse | order
        h.class2 m.class2 | order
        m.class2 m:marker.closed
    """),
}


def templates(name: str, has_classes: bool) -> list[str]:
    """Those of a pass of the tagger, the pruner, a kind of part, or the relations."""
    return _ALL[name] + (_WITH_CLASSES.get(name, []) if has_classes else [])
